"""TOML files of settings: their version, their keys, and errors that point to a line."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from markov_downlink._support.errors import InputError, unknown
from markov_downlink._support.files import check_format_version
from markov_downlink._support.text import MAX_TOML_BYTES, error_at, read_text, read_toml


def read_settings(path: Path, keys: Sequence[str], newest_version: int) -> dict[str, Any]:
    """A file without a `format_version` has version 1."""
    settings = read_toml(path)
    check_format_version(path, settings.pop("format_version", 1), newest_version)
    for key in settings:
        if key not in keys:
            raise at_its_key(path, unknown("key", key, ("format_version", *keys)), key)
    return settings


def key_of(error: InputError) -> str:
    """Messages begin with the key that they are about."""
    return re.split(r"\W", str(error))[0]


def at_its_key(path: Path, error: InputError, key: str | None = None) -> InputError:
    """The error with the file, and with the key's line if the file has it."""
    text = read_text(path, MAX_TOML_BYTES) if path.is_file() else ""
    name = re.escape(key_of(error) if key is None else key)
    found = re.search(rf"""^[ \t]*(["']?){name}\1[ \t]*=""", text, re.MULTILINE)
    if found is None:
        return InputError(f"{path}: {error}")
    return error_at(path, text.count("\n", 0, found.start()) + 1, str(error))
