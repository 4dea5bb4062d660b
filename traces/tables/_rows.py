"""Read the chosen columns of a table in a text, a chunk of lines at a time."""

import io
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np
import polars as pl

from markov_downlink._support import progress
from markov_downlink._support.arrays import Ints
from markov_downlink._support.text import excerpt
from markov_downlink.traces.tables._cells import Cell, trimmed
from markov_downlink.traces.tables._layout import find_layout, split
from markov_downlink.traces.tables._table import Column, TraceTable
from markov_downlink.traces.tables._text import Text, only_marks
from markov_downlink.traces.tables._transposed import transposed

# Sizes in bytes. The first chunk is small, because some checks read only that one. A wide table
# gets larger chunks, so that each still has many rows.
_FIRST_CHUNK, _CHUNK, _LARGEST_CHUNK, _BYTES_PER_COLUMN = 2**20, 2**22, 2**26, 2**12
_PEEK = 2**12  # the bytes at the start of a chunk that are searched for an empty line
_COMMENT = re.compile(rb"#(?![A-Z])")
_PLAIN_NUMBER = re.compile(r"(-?\d+[.,]?\d*(e[-+]?\d+)?)?")
_THOUSANDS = re.compile(r"-?[1-9]\d{0,2},\d{3}")


@dataclass(kw_only=True)
class TextTable(TraceTable):
    """A table in a text, such as a CSV file."""

    text: Text
    separator: str
    first_row: int  # the line, from 0, on which the data starts

    def place(self, row: int) -> str:
        return self.text.place(self._line(row))

    def cell(self, row: int, column: Column) -> str:
        cells = split(self.text.row(self._line(row)), self.separator)
        if any(cells[len(self.columns) :]):
            cells = [cell for cell in cells if cell]
        return cells[min(column.position, len(cells) - 1)]

    def count_rows(self, at_most: int) -> int:
        lines = islice(io.BytesIO(self.text.data), self.first_row, None)
        return sum(1 for _ in islice(filter(bytes.strip, lines), at_most))

    def cells(
        self, parsed: Sequence[Column], labels: Sequence[Column]
    ) -> Iterator[tuple[Ints, list[pl.Series]]]:
        for column in parsed:
            self._require_clear_commas(column)
        positions = [column.position for column in (*parsed, *labels)]
        numeric = {column.position for column in parsed if _has_plain_numbers(column)}
        numeric -= {column.position for column in labels}
        row = 0
        with progress.task(f"Reading {Path(self.source).name}", len(self.text.data)) as advance:
            for chunk in self._chunks():
                cells = self._read_regular(_without_double_spacing(chunk), positions, numeric)
                cells = cells or self._read_irregular(chunk, positions, numeric, row)
                if n_rows := len(cells[0]):
                    yield np.arange(row, row + n_rows), cells
                    row += n_rows
                advance(len(chunk))

    def _read_regular(
        self, chunk: bytes, positions: list[int], numeric: set[int]
    ) -> list[pl.Series] | None:
        """Return a series for each column in `positions`, or None unless each line is a full row.

        This uses polars' CSV reader, and reads the columns in `numeric` as floats if it can. We
        check the widths ourselves, because polars would silently pad a short row.
        """
        if b"#" in chunk and _COMMENT.search(chunk):
            return None
        mark, width = self.separator.encode(), len(self.columns)
        if chunk.count(mark, 0, chunk.index(b"\n")) == width:
            chunk = chunk.replace(mark + b"\n", b"\n")  # each row may end with a separator
        marks = only_marks(chunk, mark)
        unquoted = marks.replace(b'"%b"' % mark, b"")
        n_rows = len(unquoted) // width
        if unquoted != (mark * (width - 1) + b"\n") * n_rows:
            return None
        # Polars notices that it has split a quoted cell only if it reads every column.
        read = sorted(set(positions) if unquoted == marks else range(width))
        schema = {str(i): pl.Float64 if i in numeric else pl.String for i in range(width)}
        has_commas = any("," in cell for i in numeric for cell in self.columns[i].sample)
        try:
            rows = pl.scan_csv(
                chunk,
                has_header=False,
                separator=self.separator,
                schema=schema,
                decimal_comma=has_commas,
            )
            frame = rows.select(pl.nth(read)).collect(engine="in-memory")
        except (pl.exceptions.PolarsError, OSError):
            # A later cell may be a word, such as "N/A", where the first cells were numbers.
            return self._read_regular(chunk, positions, set()) if numeric else None
        if len(frame) != n_rows or not any(map(_is_filled, frame)):
            return None  # some lines may be blank
        return [frame[str(position)] for position in positions]

    def _read_irregular(
        self, chunk: bytes, positions: list[int], numeric: set[int], first_row: int
    ) -> list[pl.Series]:
        """Return a series for each column in `positions`, from a chunk with irregular lines.

        The chunk may have comments, blank lines or rows of unequal width. `first_row` is the number
        of its first row in the table, for messages.
        """
        every_line = _lines(chunk)
        lines = every_line.filter(self._is_row(every_line))
        if 0 < len(lines) < len(every_line):
            only_rows = lines.str.join("\n").cast(pl.Binary)[0] + b"\n"
            if cells := self._read_regular(only_rows, positions, numeric):
                return cells
        lists = self._split(lines, first_row)
        return [lists.list.get(position) for position in positions]

    def _is_row(self, lines: pl.Series) -> pl.Series:
        """Return which lines are neither blank nor comments."""
        # In a table of one column, a line with only "" is a missing value.
        fillers = _escaped(self.separator + '"' * (len(self.columns) > 1))
        return ~lines.str.contains(rf"^(?:[\s{fillers}]*$|#(?:[^A-Z]|$))")

    def _line(self, row: int) -> int:
        """Return the number of the line of the text, counted from 0, that holds a row.

        This is slow, and is used only for messages.
        """
        line = self.first_row
        for lines in map(_lines, self._chunks()):
            found = self._is_row(lines).arg_true()
            if row < len(found):
                break
            row, line = row - len(found), line + len(lines)
        return line + int(found[row])

    def _chunks(self) -> Iterator[bytes]:
        """Yield the text from the first row of data on, in pieces that hold whole lines."""
        data = self.text.data
        start, size = sum(map(len, islice(io.BytesIO(data), self.first_row))), _FIRST_CHUNK
        while start < len(data):
            size = min(max(size, _BYTES_PER_COLUMN * len(self.columns)), _LARGEST_CHUNK)
            end = data.index(b"\n", min(start + size, len(data) - 1)) + 1
            yield _single_spaced(data[start:end]) if self.separator == " " else data[start:end]
            start, size = end, _CHUNK

    def _split(self, lines: pl.Series, first_row: int) -> pl.Series:
        """Return a list of cells for each line, and refuse a line with too few or too many."""
        width = len(self.columns)
        cells = _split_lines(lines, self.separator)
        fits = cells.list.len() == width
        if not fits.all():
            ends_blank = trimmed(cells.list.slice(width).list.join("")) == ""
            fits = (cells.list.len() >= width) & ends_blank
        if not fits.all():
            filled = cells.list.eval(pl.element().filter(pl.element().str.strip_chars() != ""))
            has_strays = ~fits & (filled.list.len() == width)
            cells, fits = filled.zip_with(has_strays, cells), fits | has_strays
            if has_strays.any() and "stray blank cells skipped" not in self.notes:
                self.notes.append("stray blank cells skipped")
        if not fits.all():
            row = first_row + int(np.argmin(fits.to_numpy()))
            line = excerpt(self.text.row(self._line(row)))
            cause = f"{line} does not have the table's {width} columns"
            raise self.error(row, f"{cause}: complete or remove the line")
        return cells

    def _require_clear_commas(self, column: Column) -> None:
        """Refuse numbers such as 1,234, in which the comma may mark decimals or thousands."""
        with_comma = [cell for cell in column.sample if "," in cell]
        if with_comma and all(map(_THOUSANDS.fullmatch, with_comma)):
            data, cell = self.text.data, with_comma[0]
            line = data.count(b"\n", 0, data.index(cell.encode()))
            cause = f"the comma in {cell!r} may mark decimals or thousands"
            raise self.text.error(line, f"{cause}: write numbers with a point and no grouping")


def text_table(text: Text, wanted: Sequence[str], transpose: bool) -> TraceTable:
    """Return the table in a text, with its rows and columns swapped if `transpose` is true.

    `wanted` has the names of the columns that the user chose, which help to find the header.
    """
    if transpose:
        text = transposed(text)
    layout = find_layout(text, wanted)
    skipped = [f"rows skipped above the data: {layout.n_skipped}"] if layout.n_skipped else []
    return TextTable(
        text.source,
        layout.columns,
        [*text.notes, *skipped],
        text=text,
        separator=layout.separator,
        first_row=layout.first_row,
    )


def _has_plain_numbers(column: Column) -> bool:
    """Return whether polars can read every sampled cell of a column as a number, or as blank."""
    is_decimal = column.kind == Cell.NUMBER and not column.is_hexadecimal
    return is_decimal and all(map(_PLAIN_NUMBER.fullmatch, column.sample))


def _is_filled(cells: pl.Series) -> bool:
    """Return whether no cell is blank."""
    is_number = cells.dtype == pl.Float64
    return not cells.null_count() and (is_number or cells.str.contains(r'[^\s"]').all())


def _lines(chunk: bytes) -> pl.Series:
    lines: pl.Series = pl.Series([chunk[:-1].decode()]).str.split("\n")[0]
    return lines


def _without_double_spacing(chunk: bytes) -> bytes:
    """Drop the empty line after each row, if the start of the chunk shows such lines."""
    if b"\n\n" not in chunk[:_PEEK]:
        return chunk
    return chunk.replace(b"\n\n", b"\n").lstrip(b"\n") or chunk


def _single_spaced(chunk: bytes) -> bytes:
    """Leave one space between columns that are aligned with spaces, and none around a line."""
    data = np.frombuffer(b"\n" + chunk, np.uint8)
    is_space, is_end = data == ord(" "), data == ord("\n")
    is_surplus = is_space[1:] & (is_space | is_end)[:-1]
    kept: bytes = data[1:][~is_surplus].tobytes()
    return kept.replace(b" \n", b"\n")


def _escaped(marks: str) -> str:
    """Escape characters for a regular expression of polars."""
    return "".join(rf"\x{ord(mark):02x}" for mark in marks)


def _split_lines(lines: pl.Series, separator: str) -> pl.Series:
    """Split each line into a list of cells. A separator within quotes does not split."""
    if not lines.str.contains('"', literal=True).any():
        return lines.str.split(separator)
    mark = _escaped(separator)
    cell = rf'(?:[\s&&[^{mark}]]*"(?:[^"]|"")*")?[^{mark}]*{mark}'
    cells = (lines + separator).str.extract_all(cell)
    return cells.list.eval(pl.element().str.strip_suffix(separator))
