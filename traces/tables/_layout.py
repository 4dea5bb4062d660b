"""Find the layout of a table in a text: its separator, its header and its first row of data.

The layout is inferred from a sample of the first lines.
"""

import csv
import io
import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from markov_downlink._support import limits
from markov_downlink._support.errors import InputError
from markov_downlink.traces.tables._cells import Cell, classify
from markov_downlink.traces.tables._names import (
    names_counter,
    names_time,
    names_unit,
    plain_name,
)
from markov_downlink.traces.tables._table import SAMPLE_ROWS, Column, usual_kind
from markov_downlink.traces.tables._text import Text

NO_SEPARATOR = "\0"

_FEWEST_SAMPLE_ROWS, _SAMPLE_BYTES = 12, 2**16
_LONGEST_LINE = 2**22
_MOST_COMMENTS = 2000  # beyond these, comments take the place of rows in the sample
# Separators are tried in this order. If a text also has an earlier one, its commas mark decimals.
_SEPARATORS = "\t;|, "
_JSON_OBJECT = re.compile(rb'\s*\{\s*".*\}\s*')
_DAMAGED_NUMBER = re.compile(r"#[A-Z/0]+[!?]|\+?(?i:inf|infinity)|[－．０-９]+|[–—][\d.,]+")


class Layout(NamedTuple):
    separator: str
    first_row: int
    columns: list[Column]
    n_skipped: int  # rows above the data that are neither blank nor the header


class _Row(NamedTuple):
    number: int
    cells: list[str]
    kinds: list[int]
    values: list[float]
    is_comment: bool


def find_layout(text: Text, wanted: Sequence[str]) -> Layout:
    """Return the separator, the first line of data and the columns of the table in a text.

    `wanted` has the names of the columns that the user chose, which help to find the header.
    """
    lines = first_lines(text, _LONGEST_LINE)
    separator = find_separator(list(lines.values()), wanted)
    rows = _rows(lines, separator)
    first = _first_data_row(text, rows)
    header = _header(rows[:first], wanted)
    body = [_without_strays(row, header) for row in rows[first:] if not row.is_comment]
    usual = Counter(len(row.cells) for row in body).most_common(1)[0][0]
    width = max(_filled(row) for row in body if len(row.cells) == usual)
    names = _names(text, separator, header, width, usual)
    units = rows[first - 1].cells if first and _holds_units(rows[first - 1]) else []
    columns = []
    for index in range(max(width, len(names))):
        reaching = [row for row in body if index < len(row.cells)]
        kinds = np.array([row.kinds[index] for row in reaching], np.int64)
        values = np.array([row.values[index] for row in reaching])
        sample = [row.cells[index] for row in reaching]
        name, unit = ("".join(cells[index : index + 1]) for cells in (names, units))
        columns.append(Column(index, name, usual_kind(kinds), sample, kinds, values, unit))
    return Layout(separator, body[0].number, columns, first - bool(names))


def first_lines(text: Text, longest: float) -> dict[int, str]:
    """Return the first lines that are neither blank nor JSON, keyed by their line number from 0.

    A line of more than `longest` bytes is refused.
    """
    lines: dict[int, str] = {}
    size = n_comments = 0
    for row, line in enumerate(io.BytesIO(text.data)):
        if len(line) > longest:
            raise text.error(
                row, "the line is too long: give a row for each slot, or add --transpose"
            )
        if line.strip() and not _JSON_OBJECT.fullmatch(line):
            lines[row] = line.decode().rstrip("\n")
            if is_comment(lines[row]) and n_comments < _MOST_COMMENTS:
                n_comments += 1
            else:
                size += len(line)
        if len(lines) - n_comments >= (
            SAMPLE_ROWS if size < _SAMPLE_BYTES else _FEWEST_SAMPLE_ROWS
        ):
            break
    if not lines:
        state = "holds only JSON" if text.data.strip() else "is empty"
        raise InputError(f"{text.source} {state}: give a table with a row for each slot")
    return lines


def find_separator(lines: list[str], wanted: Sequence[str]) -> str:
    """Return the character that separates the cells, or NO_SEPARATOR for a single column.

    `wanted` has the names of the columns that the user chose. If it has one name, and a whole line
    equals that name, the table has a single column.
    """
    if declared := re.fullmatch(r'"?sep=([\t;|, ])"?', lines[0]):
        return declared[1]
    if len(wanted) == 1 and any(line.strip().casefold() == wanted[0].casefold() for line in lines):
        return NO_SEPARATOR  # one column, whose commas are decimal marks
    later = lines[len(lines) // 2 :]
    later = [line for line in later if not is_comment(line)] or later
    for separator in _SEPARATORS:
        if sum(any(split(line, separator)[1:]) for line in later) >= len(later) / 2:
            return separator
    # One column may still have a separator after it.
    endings = (later[-1][-1:], Counter(line[-1:] for line in later).most_common(1)[0][0])
    return next((mark for mark in _SEPARATORS if mark in endings), NO_SEPARATOR)


def split(line: str, separator: str) -> list[str]:
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        cells = line.split(separator)
    return [cell.strip().replace("\r", " ") for cell in cells] or [""]


def is_comment(line: str) -> bool:
    """Return whether a line is a # comment. A spreadsheet error such as #N/A is a cell instead."""
    return bool(re.match(r"#(?![A-Z])", line))


def _rows(lines: dict[int, str], separator: str) -> list[_Row]:
    """Return a `_Row` of classified cells for each sampled line that is not wholly blank."""
    # NumPy's savetxt writes its header as a comment.
    cells = [
        split(line[is_comment(line) :], separator)[: limits.MAX_USERS + 2]
        for line in lines.values()
    ]
    kinds, values = classify(pl.Series([cell for row in cells for cell in row]))
    ends = np.cumsum([len(row) for row in cells])
    parts = zip(lines, cells, np.split(kinds, ends), np.split(values, ends), strict=False)
    return [
        _Row(number, row, its_kinds.tolist(), its_values.tolist(), is_comment(lines[number]))
        for number, row, its_kinds, its_values in parts
        if any(row)
    ]


def _filled(row: _Row) -> int:
    """Return the number of cells up to the last one that is not blank."""
    return max(index + 1 for index, cell in enumerate(row.cells) if cell)


def _without_strays(row: _Row, header: _Row | None) -> _Row:
    """Return the row without its blank cells, if they alone make it wider than the header."""
    if header is None or header.is_comment or not 1 < len(header.cells) < _filled(row):
        return row
    kept = [index for index, cell in enumerate(row.cells) if cell]
    if len(kept) != _filled(header):
        return row
    return row._replace(
        cells=[row.cells[index] for index in kept],
        kinds=[row.kinds[index] for index in kept],
        values=[row.values[index] for index in kept],
    )


def _holds_units(row: _Row) -> bool:
    pairs = zip(row.cells, row.kinds, strict=True)
    written = [cell for cell, kind in pairs if kind != Cell.MISSING]
    return bool(written) and all(map(names_unit, written))


def _first_data_row(text: Text, rows: list[_Row]) -> int:
    """Return the position in `rows` of the first row of data, below any title, header or units."""
    later = rows[len(rows) // 2 :]
    later = [row for row in later if not row.is_comment] or later
    texts = Counter(i for row in later for i, kind in enumerate(row.kinds) if kind == Cell.TEXT)
    usual = Counter(len(row.cells) for row in later).most_common(1)

    def readable_share(row: _Row) -> float:
        """Return the fraction of the cells that look like data, ignoring columns of text."""
        readable = [
            kind != Cell.TEXT or bool(_DAMAGED_NUMBER.fullmatch(row.cells[index]))
            for index, kind in enumerate(row.kinds)
            if row.cells[index] and texts[index] <= len(later) / 2
        ]
        is_data = readable and not row.is_comment and not _holds_units(row)
        return sum(readable) / len(readable) if is_data else 0

    whole = (i for i, row in enumerate(rows) if len(row.cells) == usual[0][0])
    first = next((i for i in whole if readable_share(rows[i]) == 1), None)
    if first is not None:
        # A damaged row counts as data, so that it is reported rather than skipped as a title.
        above = [i for i in range(first) if not rows[i].is_comment]
        while above and readable_share(rows[above[-1]]) >= 0.5:
            # A comment may be the header. So a row above a comment counts as data only if both it
            # and the row before it have the usual width.
            widths = [len(rows[i].cells) for i in above[-2:]]
            if above[-1] < first - 1 and widths != [usual[0][0]] * 2:
                break
            first = above.pop()
        # A time or a counter is never missing, so under one a row of dashes is a row of units.
        has_clock = first and any(map(_names_clock, rows[first - 1].cells))
        only_dashes = has_clock and set(rows[first].kinds) == {Cell.MISSING}
        first += bool(only_dashes or _numbers_its_columns(rows[first]))
    if first is None or all(row.is_comment for row in rows[first:]):
        cause = "has no rows of numbers or ON/OFF"
        raise InputError(f"{text.source} {cause}: give a row for each slot")
    return first


def _names_clock(cell: str) -> bool:
    return bool(cell) and (names_time(cell) or names_counter(cell))


def _numbers_its_columns(row: _Row) -> bool:
    """Return whether a row is a header of numbers, like `time,11,12` or pandas' `0,1,2`."""
    first, *rest = row.cells
    if rest and row.kinds[0] == Cell.TEXT:
        return _names_clock(first)
    numbers = row.cells if first else rest
    counts_up = numbers == [str(number) for number in range(len(numbers))]
    return counts_up and (len(numbers) > 2 or not first)


def _header(above: list[_Row], wanted: Sequence[str]) -> _Row | None:
    """Return the row above the data that looks most like a header, if there is one."""
    sought = set(map(plain_name, wanted))

    def merit(row: _Row) -> tuple[int, bool, int, int]:
        known = (plain_name(cell) in sought or names_time(cell) for cell in row.cells)
        names = {cell for cell in row.cells if cell.strip("-") and cell[0] not in "[("}
        return len(names), not _holds_units(row), sum(known), row.number

    return max(
        (row for row in above if not row.cells[0].startswith("sep=")), key=merit, default=None
    )


def _names(
    text: Text, separator: str, header: _Row | None, n_filled: int, n_cells: int
) -> list[str]:
    """Return the names of the columns, or an empty list if `header` is only a title.

    `n_cells` is the usual number of cells in a row of data, and `n_filled` is that number without
    the blank cells at the end. A header that does not match them may be refused.
    """
    if header is None or _filled(header) == 1 < n_filled:
        return []
    names = header.cells[: _filled(header)]
    if len(header.cells) >= n_filled and len(names) <= n_cells:
        return names
    if header.is_comment or separator in (" ", NO_SEPARATOR):
        return []
    cause = f"the header names {len(names)} columns, and the rows below have {n_cells}"
    raise text.error(header.number, f"{cause}: name each column, and quote decimal commas")
