"""Parse cells: numbers, words such as ON, times, and the marks for a missing value."""

import functools
import math
from enum import IntEnum

import numpy as np
import polars as pl

from markov_downlink._support.arrays import Array, Floats
from markov_downlink.traces.tables._stamps import stamp_seconds


class Cell(IntEnum):
    """The kinds of content that a cell can have."""

    TEXT = 0
    NUMBER = 1  # also words such as ON and OFF
    STAMP = 2  # a date or a time of day, in seconds
    MISSING = 3


# This value marks a cell that cannot be read, so no cell may hold it. -inf is allowed, because in
# decibels it means that there is no signal.
UNREADABLE = math.inf

_MISSING_WORDS = ["", "-", "--", "nan", "na", "n/a", "#n/a", "null", "none"]
_WORDS = {
    **dict.fromkeys(["on", "true", "yes"], 1.0),
    **dict.fromkeys(["off", "false", "no"], 0.0),
    **dict.fromkeys(_MISSING_WORDS, math.nan),
}
_FEW_SPELLINGS = 3
_PADDING = ' \t\r\x0b\x0c"'


def classify(cells: pl.Series) -> tuple[Array, Floats]:
    """Return two arrays: the `Cell` kind of each cell, and its value as a float.

    Text and missing cells get the value NaN. A date or a time gets its value in seconds.
    """
    values = values_of(cells, Cell.NUMBER).astype(np.float64)
    kinds = np.full(values.size, Cell.STAMP if cells.dtype.is_temporal() else Cell.NUMBER)
    others = np.flatnonzero(values == UNREADABLE)
    if others.size and cells.dtype == pl.String:
        values[others], kinds[others] = values_of(cells.gather(others), Cell.STAMP), Cell.STAMP
    kinds[np.isnan(values)] = Cell.MISSING
    kinds[values == UNREADABLE] = Cell.TEXT
    return kinds, np.where(kinds == Cell.TEXT, np.nan, values)


def values_of(cells: pl.Series, kind: Cell) -> Array:
    """Return an array of the cells' values: numbers, or times in seconds if `kind` is STAMP.

    A missing value becomes NaN, and any other cell that cannot be parsed becomes UNREADABLE.
    """
    if cells.dtype == pl.String:
        return _stamps(cells) if kind == Cell.STAMP else _numbers(cells)
    if cells.dtype in (pl.Int8, pl.Int32, pl.Int64) and not cells.null_count():
        return cells.to_numpy()
    if cells.dtype == pl.Time:
        return _floats(cells.to_physical()) / 1e9
    if cells.dtype == pl.Duration:
        return _floats(cells.dt.total_microseconds()) / 1e6
    if cells.dtype.is_temporal():
        return _floats(cells.dt.epoch("us")) / 1e6
    return _floats(cells)


def hexadecimal_values(cells: pl.Series) -> Floats:
    """Parse cells such as 0x1f or 1f. Any other cell becomes UNREADABLE."""
    digits = trimmed(cells).str.to_lowercase().str.strip_prefix("0x")
    return _floats(digits.str.to_integer(base=16, strict=False).fill_null(UNREADABLE))


def trimmed(cells: pl.Series) -> pl.Series:
    """Return the cells as text, without the spaces and quotes around them."""
    return cells.cast(pl.String).fill_null("").str.strip_chars(_PADDING)


def _floats(cells: pl.Series) -> Floats:
    return cells.cast(pl.Float64).to_numpy()


def _numbers(cells: pl.Series) -> Array:
    spellings = tuple(sorted(set(cells.head(256).to_list()) - {None}))
    if 0 < len(spellings) <= _FEW_SPELLINGS:
        # If there are only a few different cells, such as ON and OFF, we parse each of them once.
        # Parsing every cell would more than double the time to read such a table.
        which, meanings = np.zeros(len(cells), np.uint8), _meanings(spellings)
        for number, spelling in enumerate(spellings, 1):
            which += cells.eq_missing(spelling).to_numpy() * np.uint8(number)
        rest = np.flatnonzero(which == 0)
        if not rest.size and sorted(meanings) == [0, 1]:
            return np.asarray(which == 1 + meanings.index(1)).view(np.int8)
        values = np.append(np.nan, meanings).take(which)
    else:
        parsed = cells.cast(pl.Float64, strict=False)
        values, rest = parsed.to_numpy(writable=True), parsed.is_null().arg_true().to_numpy()
    if rest.size:
        values[rest] = _spelled(cells.gather(rest))
    return values


@functools.lru_cache
def _meanings(spellings: tuple[str, ...]) -> tuple[float, ...]:
    return tuple(_spelled(pl.Series(spellings)))


def _spelled(cells: pl.Series) -> Floats:
    """Return the values of cells that are not plain numbers: padded, with a comma, or words.

    A word such as ON gives 1 or 0, a mark for a missing value NaN, and other text UNREADABLE.
    """
    cells = trimmed(cells)
    parsed = cells.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)
    values, rest = parsed.to_numpy(writable=True), parsed.is_null().arg_true()
    if len(rest):
        words = cells.gather(rest).str.to_lowercase()
        meant = words.replace_strict(_WORDS, default=UNREADABLE, return_dtype=pl.Float64)
        values[rest.to_numpy()] = meant.to_numpy()
    return values


def _stamps(cells: pl.Series) -> Floats:
    if cells.null_count() or cells[0] != cells[0].strip(_PADDING):
        cells = trimmed(cells)
    seconds = stamp_seconds(cells)
    rest = np.flatnonzero(np.isnan(seconds))
    if rest.size:
        is_missing = trimmed(cells.gather(rest)).str.to_lowercase().is_in(_MISSING_WORDS)
        seconds[rest[~is_missing.to_numpy()]] = UNREADABLE
    return seconds
