"""Writing files so that a crash or a full disk never leaves half of one."""

import json
import os
import uuid
from pathlib import Path
from typing import Any

from markov_downlink._support.errors import InputError


def write_atomically(path: Path, content: bytes | str) -> None:
    """Afterwards `path` holds all of `content`, or what it held before."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.partial")
    try:
        with partial.open("wb") as file:
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from error
    finally:
        partial.unlink(missing_ok=True)


def write_json(path: Path, document: Any) -> None:
    write_atomically(path, json.dumps(document, indent=2, allow_nan=False) + "\n")


def check_format_version(source: object, found: object, newest: int) -> None:
    """Refuse a stored document that this release cannot read."""
    if isinstance(found, bool) or not isinstance(found, int) or found < 1:
        raise InputError(f"{source}: format_version is {found!r}; this release writes {newest}")
    if found > newest:
        raise InputError(
            f"{source} has format version {found}, and this release reads up to {newest}: "
            "upgrade markov-downlink"
        )


def require_empty_folder(folder: Path, mend: str) -> None:
    """Refuse to write among a user's files. Hidden ones, such as a crash leaves, do not count."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file, not a folder: {mend}")
    if folder.exists() and any(not entry.name.startswith(".") for entry in folder.iterdir()):
        raise InputError(f"{folder} already holds other files: {mend}")
