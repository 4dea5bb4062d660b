"""Writes files so that a crash or a full disk never leaves one half written."""

import contextlib
import itertools
import json
import os
import shutil
import sys
import uuid
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from markov_downlink._support.errors import InputError


def write_atomically(path: Path, content: bytes | str) -> None:
    """Write a file. Whatever happens, it then holds all of `content`, or what it held before."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.partial")
    try:
        with partial.open("wb") as file:
            file.write(
                content.encode(errors="backslashreplace") if isinstance(content, str) else content
            )
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from error
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()


def write_json(path: Path, document: Any) -> None:
    write_atomically(path, json.dumps(document, indent=2, allow_nan=False) + "\n")


def check_format_version(source: object, found: object, newest: int) -> None:
    """Raise `InputError` unless the format version `found` is from 1 to `newest`."""
    if isinstance(found, bool) or not isinstance(found, int) or found < 1:
        raise InputError(
            f"{source}: format_version is {found!r}, and must be a whole number of at least 1; "
            f"this release writes {newest}"
        )
    if found > newest:
        raise InputError(
            f"{source} has format version {found}, and this release reads up to {newest}: "
            "upgrade markov-downlink"
        )


def require_writable(folder: Path) -> None:
    """Raise `InputError` if files cannot be written in `folder`, which need not exist yet.

    Call it before long work starts. It tests by writing a small file, which it then deletes.
    """
    existing = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if existing.is_file():
        raise InputError(f"{existing} is a file, not a folder: choose another place")
    # We avoid `tempfile`: on Windows it keeps trying new names in a folder that denies writing.
    probe = existing / f".{uuid.uuid4().hex[:8]}.probe"
    try:
        probe.write_bytes(b"\0")
    except OSError as error:
        raise InputError(
            f"cannot write in {existing} ({error.strerror}): choose another place"
        ) from None
    finally:
        with contextlib.suppress(OSError):
            probe.unlink()


def require_empty_folder(folder: Path, fix: str) -> None:
    """Raise `InputError` if `folder` holds files, so that we never write among a user's own.

    Hidden files, such as those that a crash leaves, do not count. `fix` ends the message.
    """
    if folder.is_dir() and any(not entry.name.startswith(".") for entry in folder.iterdir()):
        raise InputError(f"{folder} already holds other files: {fix}")


def make_room(folder: Path, outputs: Iterable[str]) -> None:
    """Create `folder`, and move earlier results in it to its subfolder `previous/<number>`.

    `outputs` holds the names of the files and folders to move, if they exist. Others stay.
    """
    require_writable(folder)
    folder.mkdir(parents=True, exist_ok=True)
    earlier = [folder / name for name in outputs if (folder / name).exists()]
    if earlier:
        places = (folder / "previous" / str(number) for number in itertools.count(1))
        place = next(place for place in places if not place.exists())
        place.mkdir(parents=True)
        for path in earlier:
            _move(path, place / path.name)
        print(f"Earlier results moved to {place}", file=sys.stderr)


def _move(path: Path, target: Path) -> None:
    """Move an earlier output. A table or picture that another program holds open is copied."""
    try:
        path.rename(target)
    except PermissionError as error:
        # Folders and JSON files hold the data. All other outputs only show it.
        if path.is_dir() or path.suffix == ".json":
            raise InputError(
                f"{path} could not be moved to {target.parent} ({error.strerror}): close the "
                "program that is using it, or choose another --out"
            ) from None
        with contextlib.suppress(PermissionError):
            shutil.copyfile(path, target)
        print(f"Warning: {path} could not be moved: if it is open, close it.", file=sys.stderr)
