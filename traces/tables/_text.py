"""A trace file's text, tidied so that a line is a row."""

import io
import re
from dataclasses import dataclass
from itertools import islice

from markov_downlink._support.errors import InputError
from markov_downlink._support.text import as_utf8

# Decoding leaves no carriage return, so one can stand for a line break within a cell.
BREAK_IN_CELL = b"\r"

_TYPOGRAPHY = {"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\u200b": "", "\ufeff": ""}
_COMMENT_OR_QUOTED = re.compile(
    rb'^#(?![A-Z]).*|(?<![^\t;|,\n]) *"((?:[^"]++|"")*+)"(?= *[\t;|,\n])', re.MULTILINE
)


@dataclass(frozen=True)
class Text:
    """`data` is UTF-8 and ends with a newline. Its rows count from 0."""

    source: str
    data: bytes
    notes: tuple[str, ...] = ()
    row_word: str = "line"  # what a row is called where the user will look for it

    def row(self, row: int) -> str:
        return next(islice(io.BytesIO(self.data), row, None)).decode().rstrip("\n")

    def place(self, row: int) -> str:
        above = islice(io.BytesIO(self.data), row if BREAK_IN_CELL in self.data else 0)
        return f"{self.row_word} {1 + row + sum(line.count(BREAK_IN_CELL) for line in above)}"

    def error(self, row: int, cause: str) -> InputError:
        return InputError(f"{self.source}, {self.place(row)}: {cause}")


def decoded(source: str, data: bytes) -> Text:
    data, is_legacy = as_utf8(source, data, allow_legacy=True)
    notes = ["not UTF-8, so Windows-1252 is assumed for its labels"] if is_legacy else []
    # Under an assumed code page, no byte may become part of a number.
    data = data if is_legacy else plainly_typed(data)
    data = data if data.endswith(b"\n") else data + b"\n"
    if b'"' in data and b'"' in only_marks(data):  # some line has an odd number of quotes
        data = _COMMENT_OR_QUOTED.sub(_on_one_line, data)
        if n_breaks := data.count(BREAK_IN_CELL):
            notes.append(f"line breaks in quoted cells: {n_breaks:,}")
    return Text(source, data, tuple(notes))


def plainly_typed(data: bytes) -> bytes:
    if not data.isascii():
        for fancy, plain in _TYPOGRAPHY.items():
            data = data.replace(fancy.encode(), plain.encode())
    return data


def only_marks(data: bytes, separator: bytes = b"") -> bytes:
    """Keep only line ends, separators and quotes, and then drop each pair of adjacent quotes."""
    others = bytes(byte for byte in range(256) if byte not in separator + b'"\n')
    return data.translate(None, others).replace(b'""', b"")


def _on_one_line(match: re.Match[bytes]) -> bytes:
    return match[0].replace(b"\n", BREAK_IN_CELL)
