"""Reads and decodes users' text files. No other module decodes them."""

import codecs
import os
from pathlib import Path

from markov_downlink._support.errors import InputError

FilePath = str | os.PathLike[str]

# Byte order marks. Those of UTF-32 come first, because one of them starts with a UTF-16 mark.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
# The first bytes of files that users often give in place of text.
_CONTAINERS = {
    b"PK\x03\x04": "a workbook or zip archive: save it as CSV, or unpack it",
    b"\xd0\xcf\x11\xe0": "a workbook: save it as CSV",
    b"\x1f\x8b": "compressed with gzip: unpack it",
}


def read_text(path: FilePath, max_bytes: int) -> str:
    """Return the text of a UTF-8, UTF-16 or UTF-32 file, with every line end changed to "\\n"."""
    return as_utf8(path, read_bytes(Path(path), max_bytes))[0].decode()


def as_utf8(path: FilePath, data: bytes, allow_legacy: bool = False) -> tuple[bytes, bool]:
    """Convert a file's bytes to UTF-8, with every line end changed to "\\n".

    With `allow_legacy`, bytes that are not valid UTF-8 are read as Windows-1252. The result is the
    new bytes, and a flag that says whether that happened. `path` is used only in error messages.
    """
    for signature, kind in _CONTAINERS.items():
        if data.startswith(signature):
            raise InputError(f"{path} is {kind}")
    encoding, is_legacy = _encoding(data), False
    try:
        if encoding != "utf-8" or not data.isascii():
            data = data.decode(encoding).lstrip("\ufeff").encode()
    except UnicodeDecodeError as error:
        if encoding == "utf-8" and b"\0" in data:
            raise _not_text(path) from None
        is_legacy = allow_legacy and encoding == "utf-8"
        if not is_legacy:
            before = error.object[: error.start].decode(error.encoding, "replace")
            cause = f"byte 0x{error.object[error.start]:02x} is not {error.encoding.upper()}"
            line = before.count("\n") + 1
            raise error_at(path, line, f"{cause}: save the file as UTF-8") from None
        # Windows-1252 leaves five bytes undefined. We escape them, so that two labels that differ
        # only in those bytes stay different.
        data = data.decode("cp1252", "backslashreplace").encode()
    if b"\0" in data:
        raise _not_text(path)
    if b"\r" in data:
        # Python's csv module on Windows writes "\r\r\n" unless told otherwise.
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    # Old Windows programs end a file with Ctrl-Z.
    return data.rstrip(b"\x1a"), is_legacy


def error_at(path: FilePath, line: int, cause: str) -> InputError:
    """Return the error for a mistake in one line of a file. Lines are counted from 1."""
    return InputError(f"{path}, line {line}: {cause}")


def excerpt(text: str) -> str:
    """Return text from a user's file in quotes, shortened to fit in a message."""
    return repr(text if len(text) <= 60 else f"{text[:57]}...")


def read_bytes(path: Path, max_bytes: int) -> bytes:
    """Return a file's bytes. Raise `InputError` if it cannot be read or exceeds `max_bytes`."""
    too_large = InputError(f"{path} is larger than the limit of {max_bytes:,} bytes: shorten it")
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder: give a file")
        if path.stat().st_size > max_bytes:
            raise too_large
        with path.open("rb") as file:
            # A pipe has no size to check beforehand.
            data = file.read() if path.is_file() else file.read(max_bytes + 1)
    except FileNotFoundError:
        raise InputError(f"{path} does not exist: check the path") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}") from None
    if len(data) > max_bytes:
        raise too_large
    return data


def _encoding(data: bytes) -> str:
    """Return the encoding that the first bytes indicate, which is UTF-8 by default."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # UTF-16 without a byte order mark has a zero byte beside nearly every letter and digit.
    even, odd = data[:200:2], data[1:200:2]
    for encoding, high, low in (("utf-16-le", odd, even), ("utf-16-be", even, odd)):
        if high.count(0) > len(high) / 2 and 0 not in low:
            return encoding
    return "utf-8"


def _not_text(path: FilePath) -> InputError:
    return InputError(f"{path} is a binary file: give a text file")
