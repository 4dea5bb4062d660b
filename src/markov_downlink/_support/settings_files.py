"""Reads TOML files of settings. It checks the version and keys, and errors name the line."""

import os
import re
import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from markov_downlink._support.errors import InputError, unknown
from markov_downlink._support.files import check_format_version
from markov_downlink._support.nesting import require_shallow
from markov_downlink._support.text import FilePath, error_at, excerpt, read_text

MAX_TOML_BYTES = 16 * 2**20

_TOML_PLACE = re.compile(r"(.*) \(at (?:line (\d+), column \d+|end of document)\)", re.DOTALL)
# Patterns of common mistakes in a line, each with its fix. The first that matches is used.
_TOML_HINTS = {
    "[“”„‘’]": "use straight quotes",
    "[\xa0\u2009\u200b\u202f]": "replace the no-break or invisible space by a plain one",
    r'"[^"]*\\': "write paths with / or in 'single quotes'",
    r"=\s*(True|False|TRUE|FALSE)\b": "write true and false in lower case",
    r"=\s*-?\d+,\d": "write decimals with a point, and lists in [brackets]",
    r"[=\[,]\s*\.\d": "write 0.5 and not .5",
    r"^\s*\w+\s*:": "write key = value",
    r"=\s*(?!true|false)[A-Za-z]": "put text in quotes",
}


def read_toml(path: FilePath) -> dict[str, Any]:
    """Parse a TOML file. For a syntax error, the `InputError` gives the line and a likely fix."""
    text = read_text(path, MAX_TOML_BYTES)
    require_shallow(path, text)
    try:
        return tomllib.loads(text)
    except ValueError as error:
        raise _toml_error(path, text, str(error)) from None


def read_settings(path: Path, keys: Sequence[str], newest_version: int) -> dict[str, Any]:
    """Return the settings in a TOML file, and refuse any key that is not in `keys`.

    The file's `format_version` is checked and left out of the result. It is 1 if not given.
    """
    settings = read_toml(path)
    check_format_version(path, settings.pop("format_version", 1), newest_version)
    for key in settings:
        if key not in keys:
            raise at_its_key(path, unknown("key", key, ("format_version", *keys)), key)
    return settings


def path_from(folder: Path, written: str) -> Path:
    """Resolve a path that is written in a settings file, relative to that file's `folder`.

    No shell has seen the path, so we expand "~". It may come from Windows, so we accept
    backslashes.
    """
    # `Path.expanduser` would raise an error for "~name" if there is no such user.
    return folder / os.path.expanduser(written.replace("\\", "/"))  # noqa: PTH111


def key_of(error: InputError) -> str:
    """Return the key that an error is about. By convention, it is the message's first word."""
    return re.split(r"\W", str(error))[0]


def at_its_key(path: Path, error: InputError, key: str | None = None) -> InputError:
    """Return a new `InputError`: the message of `error`, with the settings file `path` in front.

    It also gives the line on which the file sets `key`, if there is one. By default, `key` is the
    key that the message is about.
    """
    text = read_text(path, MAX_TOML_BYTES) if path.is_file() else ""
    name = re.escape(key_of(error) if key is None else key)
    found = re.search(rf"""^[ \t]*(["']?){name}\1[ \t]*=""", text, re.MULTILINE)
    if found is None:
        return InputError(f"{path}: {error}")
    return error_at(path, text.count("\n", 0, found.start()) + 1, str(error))


def _toml_error(path: FilePath, text: str, message: str) -> InputError:
    place = _TOML_PLACE.fullmatch(message)
    if place is None:
        return InputError(f"{path} is not valid TOML: {message}")
    lines = text.rstrip().split("\n")
    number = min(int(place[2] or len(lines)), len(lines))
    line = lines[number - 1].strip(" \t")
    if place[1].startswith("Cannot overwrite"):
        fix = "give each key once"
    else:
        hints = (hint for pattern, hint in _TOML_HINTS.items() if re.search(pattern, line))
        fix = next(hints, "check its quotes, commas and brackets")
    return error_at(path, number, f"{excerpt(line)} is not valid TOML ({place[1]}): {fix}")
