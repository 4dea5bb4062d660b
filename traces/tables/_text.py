"""Decode the text of a trace file, and tidy it so that each row is on one line."""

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
    """A decoded text. `data` is UTF-8 and ends with a newline. Its rows are counted from 0."""

    source: str
    data: bytes
    notes: tuple[str, ...] = ()
    row_word: str = "line"  # messages say "row" for a sheet, and "column" after transposing

    def row(self, row: int) -> str:
        return next(islice(io.BytesIO(self.data), row, None)).decode().rstrip("\n")

    def place(self, row: int) -> str:
        """Return a text that says where a row is in the original file, for example "line 12"."""
        above = islice(io.BytesIO(self.data), row if BREAK_IN_CELL in self.data else 0)
        return f"{self.row_word} {1 + row + sum(line.count(BREAK_IN_CELL) for line in above)}"

    def error(self, row: int, cause: str) -> InputError:
        return InputError(f"{self.source}, {self.place(row)}: {cause}")


def decoded(source: str, data: bytes) -> Text:
    """Decode the bytes of a file, and join the lines of any quoted cell that has line breaks."""
    data, is_legacy = as_utf8(source, data, allow_legacy=True)
    notes = ["not UTF-8, so Windows-1252 is assumed for its labels"] if is_legacy else []
    # If the encoding is only a guess, a character that looks like a minus may be something else.
    data = data if is_legacy else plainly_typed(data)
    data = data if data.endswith(b"\n") else data + b"\n"
    if b'"' in data and b'"' in only_marks(data):  # some line has an odd number of quotes
        data = _COMMENT_OR_QUOTED.sub(_on_one_line, data)
        if n_breaks := data.count(BREAK_IN_CELL):
            notes.append(f"line breaks in quoted cells: {n_breaks:,}")
    return Text(source, data, tuple(notes))


def plainly_typed(data: bytes) -> bytes:
    """Replace typographic minus signs and spaces with plain ones, and drop invisible marks."""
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
