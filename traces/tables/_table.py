"""A table of any origin: its columns, its rows in blocks, and errors that say where."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import polars as pl

from markov_downlink._support.arrays import Array, Bools, Floats, Ints
from markov_downlink._support.errors import InputError
from markov_downlink._support.text import excerpt
from markov_downlink.traces.tables._cells import UNREADABLE, Cell, values_of

SAMPLE_ROWS = 200

_MENDS = (
    "give a number, ON or OFF, or - for a missing value",
    "write times like 2024-12-31 23:59:59",
)


@dataclass(frozen=True, eq=False)
class Column:
    """A column, with its first cells as written, as kinds and as values."""

    position: int
    name: str  # empty without a header
    kind: Cell  # NUMBER or STAMP, or TEXT if no sampled cell is either
    sample: list[str]
    kinds: Array
    values: Floats
    unit: str = ""  # from a row of units

    @property
    def label(self) -> str:
        return " ".join(self.name.split()) or f"column {self.position + 1}"


class Block(NamedTuple):
    rows: Ints  # from 0, without the header, comments and blank lines
    values: list[Array]  # integers, or floats with NaN for a missing value
    labels: list[pl.Series]  # as written, so not yet `trimmed`


@dataclass
class TraceTable(ABC):
    source: str
    columns: list[Column]
    notes: list[str] = field(default_factory=list)
    is_matrix: bool = False  # an array, whose columns have no names
    name: str = ""  # of a MATLAB matrix, and so of all its columns

    @abstractmethod
    def cells(
        self, parsed: Sequence[Column], labels: Sequence[Column]
    ) -> Iterator[tuple[Ints, list[pl.Series]]]:
        """Blocks of rows, with the cells of both kinds of column. Some may come as numbers."""

    @abstractmethod
    def count_rows(self, at_most: int) -> int: ...

    @abstractmethod
    def place(self, row: int) -> str: ...

    @abstractmethod
    def cell(self, row: int, column: Column) -> str: ...

    def blocks(self, parsed: Sequence[Column], labels: Sequence[Column] = ()) -> Iterator[Block]:
        for rows, cells in self.cells(parsed, labels):
            values = _values(parsed, cells)
            faults = [
                (np.argmax(one == UNREADABLE), index)
                for index, one in enumerate(values)
                if one.dtype.kind == "f" and UNREADABLE in one
            ]
            if faults:
                index = min(faults)[1]
                mend = _MENDS[parsed[index].kind == Cell.STAMP]
                self.require(parsed[index], rows, values[index] != UNREADABLE, mend)
            yield Block(rows, values, cells[len(parsed) :])

    def error(self, row: int, cause: str) -> InputError:
        return InputError(f"{self.source}, {self.place(row)}: {cause}")

    def require(self, column: Column, rows: Ints | range, valid: Bools, mend: str) -> None:
        """Refuse the first of `rows` that is not valid, quoting its cell."""
        if not valid.all():
            row = int(rows[int(np.argmin(valid))])
            raise self.error(row, f"{column.label} is {excerpt(self.cell(row, column))}: {mend}")


def _values(columns: Sequence[Column], cells: list[pl.Series]) -> list[Array]:
    """Words are parsed in one go, for there may be thousands of columns."""
    pairs = list(zip(columns, cells, strict=False))
    words = {c: one for c, one in pairs if one.dtype == pl.String and c.kind != Cell.STAMP}
    parsed = {}
    if words:
        joined = values_of(pl.concat(words.values()), Cell.NUMBER)
        parsed = dict(zip(words, joined.reshape(len(words), -1), strict=True))
    return [parsed[c] if c in parsed else values_of(one, c.kind) for c, one in pairs]


def usual_kind(kinds: Array) -> Cell:
    counts = np.bincount(kinds, minlength=len(Cell))
    kind = max((Cell.NUMBER, Cell.STAMP), key=lambda one: counts[one])
    return kind if counts[kind] else Cell.TEXT
