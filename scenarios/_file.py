"""Reads scenario files, which are written in TOML."""

from pathlib import Path
from typing import Any

from markov_downlink._support.errors import InputError
from markov_downlink._support.settings_files import at_its_key, key_of, path_from, read_settings
from markov_downlink.scenarios._scenario import SCENARIO_KEYS, Scenario, make_scenario, overridden
from markov_downlink.traces import trace_entries

FORMAT_VERSION = 1


def read_scenario_file(path: Path, changes: dict[str, Any]) -> Scenario:
    """Read a scenario file, and apply `changes` to its keys.

    An error names the file and the line, unless it is about a key that was given in `changes`.
    """
    settings = read_settings(path, SCENARIO_KEYS, FORMAT_VERSION)
    try:
        if "traces" in settings:
            entries = trace_entries(settings["traces"])
            settings["traces"] = [_with_resolved_path(path, entry) for entry in entries]
        return make_scenario(path.stem, **overridden(settings, changes))
    except InputError as error:
        if changes.get(key_of(error)) is not None:
            raise
        raise at_its_key(path, error) from None


def _with_resolved_path(scenario: Path, entry: Any) -> Any:
    """Return an entry of `traces` with its path resolved from the scenario file's folder.

    The path means the same on every operating system, whichever kind of slash it has.
    """
    if not isinstance(entry, dict) or not isinstance(entry.get("file"), str):
        return entry
    return entry | {"file": path_from(scenario.parent, entry["file"])}
