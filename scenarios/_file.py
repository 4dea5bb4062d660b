"""Scenario files."""

from pathlib import Path
from typing import Any

from markov_downlink._support.errors import InputError
from markov_downlink._support.settings_files import at_its_key, key_of, path_from, read_settings
from markov_downlink.scenarios._scenario import SCENARIO_KEYS, Scenario, make_scenario, overridden
from markov_downlink.traces import trace_entries

FORMAT_VERSION = 1


def read_scenario_file(path: Path, changes: dict[str, Any]) -> Scenario:
    settings = read_settings(path, SCENARIO_KEYS, FORMAT_VERSION)
    try:
        if "traces" in settings:
            entries = trace_entries(settings["traces"])
            settings["traces"] = [_beside(path, entry) for entry in entries]
        return make_scenario(path.stem, **overridden(settings, changes))
    except InputError as error:
        if changes.get(key_of(error)) is not None:
            raise
        raise at_its_key(path, error) from None


def _beside(scenario: Path, entry: Any) -> Any:
    """A trace's path counts from the scenario file, and reads the same on every system."""
    if not isinstance(entry, dict) or not isinstance(entry.get("file"), str):
        return entry
    return entry | {"file": path_from(scenario.parent, entry["file"])}
