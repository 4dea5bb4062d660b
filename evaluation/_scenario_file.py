"""Scenario files."""

import os
import re
from pathlib import Path
from typing import Any

from markov_downlink._support.errors import InputError, unknown
from markov_downlink._support.files import check_format_version
from markov_downlink._support.text import MAX_TOML_BYTES, error_at, read_text, read_toml
from markov_downlink.evaluation._replay import trace_entries
from markov_downlink.evaluation._scenario import SCENARIO_KEYS, Scenario, make_scenario, overridden

FORMAT_VERSION = 1

_FILE_KEYS = ("format_version", *SCENARIO_KEYS)


def read_scenario_file(path: Path, changes: dict[str, Any]) -> Scenario:
    settings = read_toml(path)
    check_format_version(path, settings.pop("format_version", 1), FORMAT_VERSION)
    for key in settings:
        if key not in _FILE_KEYS:
            raise _placed(path, key, unknown("key", key, _FILE_KEYS))
    try:
        if "traces" in settings:
            entries = trace_entries(settings["traces"])
            settings["traces"] = [_beside(path, entry) for entry in entries]
        return make_scenario(path.stem, **overridden(settings, changes))
    except InputError as error:
        # Messages begin with the key that they are about.
        key = re.split(r"\W", str(error))[0]
        if changes.get(key) is not None:
            raise
        raise _placed(path, key, error) from None


def _beside(scenario: Path, entry: Any) -> Any:
    """A trace's path counts from the scenario file, and reads the same on every system."""
    if not isinstance(entry, dict) or not isinstance(entry.get("file"), str):
        return entry
    # Unlike Path's, this leaves the name of an unknown user as it is.
    file = os.path.expanduser(entry["file"].replace("\\", "/"))  # noqa: PTH111
    return entry | {"file": scenario.parent / file}


def _placed(path: Path, key: str, error: InputError) -> InputError:
    text = read_text(path, MAX_TOML_BYTES) if path.is_file() else ""
    found = re.search(rf"""^[ \t]*(["']?){re.escape(key)}\1[ \t]*=""", text, re.MULTILINE)
    if found is None:
        return InputError(f"{path}: {error}")
    return error_at(path, text.count("\n", 0, found.start()) + 1, str(error))
