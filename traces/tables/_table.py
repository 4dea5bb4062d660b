"""The interface that all tables share, whether they come from a text, an array or a frame."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import polars as pl

from markov_downlink._support.arrays import Array, Bools, Floats, Ints
from markov_downlink._support.errors import InputError
from markov_downlink._support.text import excerpt
from markov_downlink.traces.tables._cells import UNREADABLE, Cell, hexadecimal_values, values_of
from markov_downlink.traces.tables._names import names_packet_counter

SAMPLE_ROWS = 200  # the first rows, from which the role of each column is inferred

_ADVICE = (
    "give a number, ON or OFF, or - for a missing value",
    "write times like 2024-12-31 23:59:59",
)


@dataclass(frozen=True, eq=False)
class Column:
    """A column, with a sample of its first cells: their text, their kinds and their values."""

    position: int
    name: str  # empty without a header
    kind: Cell  # NUMBER or STAMP, or TEXT if no sampled cell is either
    sample: list[str]
    kinds: Array
    values: Floats
    unit: str = ""  # from a row of units
    is_hexadecimal: bool = False

    @property
    def label(self) -> str:
        """The name for messages, such as "column 2" if the column has no header."""
        return " ".join(self.name.split()) or f"column {self.position + 1}"


class Block(NamedTuple):
    """Consecutive rows of a table, with the cells of the columns that were asked for."""

    rows: Ints  # counted from 0, skipping the header, comments and blank lines
    values: list[Array]  # integers, or floats with NaN for a missing value
    labels: list[pl.Series]  # text as it was written; `trimmed` removes its padding


@dataclass
class TraceTable(ABC):
    """A table that is read in blocks of rows, and whose errors name the place at fault."""

    source: str
    columns: list[Column]
    notes: list[str] = field(default_factory=list)
    is_matrix: bool = False  # an array, whose columns have no names
    name: str = ""  # a MATLAB matrix has one name for all its columns

    def __post_init__(self) -> None:
        self.columns = [_decoded_counter(column) for column in self.columns]

    @abstractmethod
    def cells(
        self, parsed: Sequence[Column], labels: Sequence[Column]
    ) -> Iterator[tuple[Ints, list[pl.Series]]]:
        """Yield the row numbers of each block, and the cells of `parsed` and then of `labels`.

        The cells of `parsed` may be text, or may already be numbers.
        """

    @abstractmethod
    def count_rows(self, at_most: int) -> int:
        """Return the number of rows of data, or `at_most` if there are more."""

    @abstractmethod
    def place(self, row: int) -> str:
        """Return a text that tells the user where to find a row, for example "line 12"."""

    @abstractmethod
    def cell(self, row: int, column: Column) -> str:
        """Return one cell as it was written, for a message."""

    def blocks(self, parsed: Sequence[Column], labels: Sequence[Column] = ()) -> Iterator[Block]:
        """Yield blocks with `parsed` as numbers and `labels` as text. Refuse an unreadable cell."""
        for rows, cells in self.cells(parsed, labels):
            values = _values(parsed, cells)
            faults = [
                (np.argmax(one == UNREADABLE), index)
                for index, one in enumerate(values)
                if one.dtype.kind == "f" and UNREADABLE in one
            ]
            if faults:
                index = min(faults)[1]
                advice = _ADVICE[parsed[index].kind == Cell.STAMP]
                self.require(parsed[index], rows, values[index] != UNREADABLE, advice)
            yield Block(rows, values, cells[len(parsed) :])

    def all_values(self, column: Column) -> Floats:
        """Return the value of a column in every row, with NaN for a cell that cannot be read."""
        parts = [_values([column], cells)[0] for _, cells in self.cells([column], ())]
        values = np.concatenate(parts)
        return np.where(np.isfinite(values), values, np.nan)

    def error(self, row: int, cause: str) -> InputError:
        return InputError(f"{self.source}, {self.place(row)}: {cause}")

    def require(self, column: Column, rows: Ints | range, valid: Bools, advice: str) -> None:
        """Raise an error that quotes the first of `rows` whose cell is not `valid`."""
        if not valid.all():
            row = int(rows[int(np.argmin(valid))])
            raise self.error(row, f"{column.label} is {excerpt(self.cell(row, column))}: {advice}")


def _decoded_counter(column: Column) -> Column:
    """Return the column with numeric values if it is a packet counter in hexadecimal.

    Any other column is returned unchanged, even if it is hexadecimal.
    """
    if Cell.TEXT not in column.kinds or not names_packet_counter(column.name):
        return column
    values = hexadecimal_values(pl.Series(column.sample))
    # A name such as `msg_id` may also hold labels, which do not rise.
    if UNREADABLE in values or np.sum(np.diff(values) > 0) <= 3 * np.sum(np.diff(values) < 0):
        return column
    kinds = np.full(values.size, Cell.NUMBER)
    return replace(column, kind=Cell.NUMBER, kinds=kinds, values=values, is_hexadecimal=True)


def _values(columns: Sequence[Column], cells: list[pl.Series]) -> list[Array]:
    """Return an array of values for each of `columns`, parsed from its series in `cells`.

    The columns of text are parsed together in one call, because there may be very many.
    """
    pairs = list(zip(columns, cells, strict=False))
    parsed = {c: hexadecimal_values(one) for c, one in pairs if c.is_hexadecimal}
    texts = [(c, one) for c, one in pairs if one.dtype == pl.String and c not in parsed]
    words = {c: one for c, one in texts if c.kind != Cell.STAMP}
    if words:
        joined = values_of(pl.concat(words.values()), Cell.NUMBER)
        parsed |= dict(zip(words, joined.reshape(len(words), -1), strict=True))
    return [parsed[c] if c in parsed else values_of(one, c.kind) for c, one in pairs]


def usual_kind(kinds: Array) -> Cell:
    """Return NUMBER or STAMP, whichever more cells are, or TEXT if no cell is either."""
    counts = np.bincount(kinds, minlength=len(Cell))
    kind = max((Cell.NUMBER, Cell.STAMP), key=lambda one: counts[one])
    return kind if counts[kind] else Cell.TEXT
