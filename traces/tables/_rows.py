"""Reading chosen columns from the rows of a text."""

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
from markov_downlink.traces.tables._bytes import (
    count,
    count_quoted,
    escaped,
    find_rows,
    in_pieces,
    only,
    single_spaced,
    without_asides,
)
from markov_downlink.traces.tables._cells import Cell, trimmed
from markov_downlink.traces.tables._layout import find_layout, split
from markov_downlink.traces.tables._table import Column, TraceTable
from markov_downlink.traces.tables._text import Text
from markov_downlink.traces.tables._transposed import transposed

# The first chunk is small, for some checks read no further. A wide table needs larger ones.
_FIRST_CHUNK, _CHUNK, _LARGEST_CHUNK, _BYTES_PER_COLUMN = 2**20, 2**22, 2**26, 2**12
_THOUSANDS = re.compile(r"-?[1-9]\d{0,2},\d{3}")

_Types = dict[int, type[pl.DataType]]
_NARROWEST: dict[re.Pattern[str], type[pl.DataType]] = {
    re.compile(r"\d?"): pl.Int8,
    re.compile(r"-?\d{0,18}"): pl.Int64,
    re.compile(r"(-?\d+[.,]?\d*(e[-+]?\d+)?)?"): pl.Float64,
}
_WIDER: dict[type[pl.DataType], type[pl.DataType]] = {pl.Int8: pl.Float64, pl.Int64: pl.Float64}


@dataclass(kw_only=True)
class TextTable(TraceTable):
    text: Text
    separator: str
    first_row: int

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
        types: _Types = {column.position: _likely_type(column) for column in parsed}
        types |= {column.position: pl.String for column in labels}
        has_commas = any("," in cell for column in parsed for cell in column.sample)
        row, n_bytes = 0, len(self.text.data)
        with progress.task(f"Reading {Path(self.source).name}", n_bytes) as advance:
            for lines in self._chunks():
                pieces = map(self._spaced, in_pieces(lines))
                if chunk := b"".join(without_asides(piece, self._fillers) for piece in pieces):
                    if has_commas and self.separator != "," and not labels:
                        chunk = chunk.replace(b",", b".")  # for polars to parse, which is quicker
                    rows = np.arange(row, row + count(chunk, b"\n"))
                    frame = self._read_regular(chunk, rows.size, types)
                    frame = frame or self._read_irregular(chunk, rows, set(positions))
                    yield rows, [frame[position] for position in positions]
                    row += rows.size
                advance(len(lines))

    @property
    def _fillers(self) -> str:
        """Of a blank row. Alone on its line, "" is a missing value instead."""
        return self.separator + '"' * (len(self.columns) > 1)

    def _line(self, row: int) -> int:
        """Only a refusal needs a row's line in the text, so it is sought then."""
        line = self.first_row
        for lines in self._chunks():
            is_row = find_rows(self._spaced(lines), self._fillers)[1]
            found = np.flatnonzero(is_row)
            if row < found.size:
                break
            row, line = row - found.size, line + is_row.size
        return line + int(found[row])

    def _chunks(self) -> Iterator[bytes]:
        data = self.text.data
        start = sum(map(len, islice(io.BytesIO(data), self.first_row)))
        least = _BYTES_PER_COLUMN * len(self.columns)
        size, later_size = (min(max(one, least), _LARGEST_CHUNK) for one in (_FIRST_CHUNK, _CHUNK))
        return in_pieces(data, start, size, later_size)

    def _spaced(self, lines: bytes) -> bytes:
        return single_spaced(lines) if self.separator == " " else lines

    def _read_regular(
        self, chunk: bytes, n_rows: int, types: _Types
    ) -> dict[int, pl.Series] | None:
        """The cells, if every line is a row of the same width. Polars would pad a short one."""
        mark, width = self.separator.encode(), len(self.columns)
        n_quoted_marks, n_quoted_ends = count_quoted(chunk, mark + b"\n")
        n_cells, n_odd = divmod(count(chunk, mark) - n_quoted_marks + n_rows, n_rows)
        if n_cells < width or n_odd or n_quoted_ends:
            return None
        surplus = range(width, n_cells)
        # Polars notices that it has split a quoted cell only if it reads every column.
        unasked = range(n_cells) if n_quoted_marks else [*surplus, n_cells - 1]
        also: _Types = dict.fromkeys(unasked, pl.String)
        cells = self._parse(chunk, n_cells, also | types)
        while cells is None and set(types.values()) != {pl.String}:
            # The later chunks start from the wider types too.
            types.update({position: _WIDER.get(one, pl.String) for position, one in types.items()})
            cells = self._parse(chunk, n_cells, also | types)
        if cells is None or any(len(one) != n_rows for one in cells.values()):
            return None
        # The mean width is right, so if no row lacks its last cell, none has too many.
        is_even = not cells[n_cells - 1].null_count() or _common_width(chunk, mark) == n_cells
        has_surplus = any(cells[position].null_count() < n_rows for position in surplus)
        return cells if is_even and not has_surplus else None

    def _parse(self, chunk: bytes, n_cells: int, types: _Types) -> dict[int, pl.Series] | None:
        schema = {f"column_{index + 1}": types.get(index, pl.String) for index in range(n_cells)}
        # With its word for a missing value known, a column can still be parsed as numbers.
        numeric = (self.columns[position] for position, one in types.items() if one != pl.String)
        missing = {f"column_{c.position + 1}": word for c in numeric if (word := _missing_word(c))}
        try:
            rows = pl.scan_csv(
                chunk,
                has_header=False,
                separator=self.separator,
                quote_char='"' if b'"' in chunk else None,
                schema=schema,
                null_values=missing or None,
            )
            frame = rows.select(pl.nth(list(types))).collect(engine="in-memory")
        except (pl.exceptions.PolarsError, OSError):
            return None
        return dict(zip(types, frame.get_columns(), strict=True))

    def _read_irregular(
        self, chunk: bytes, rows: Ints, positions: set[int]
    ) -> dict[int, pl.Series]:
        width = len(self.columns)
        lines = pl.Series(chunk.decode().split("\n")[:-1], dtype=pl.String)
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
            row = int(rows[np.argmin(fits.to_numpy())])
            line = excerpt(self.text.row(self._line(row)))
            cause = f"{line} does not have the table's {width} columns"
            raise self.error(row, f"{cause}: complete or remove the line")
        return {position: cells.list.get(position) for position in positions}

    def _require_clear_commas(self, column: Column) -> None:
        with_comma = [cell for cell in column.sample if "," in cell]
        if with_comma and all(map(_THOUSANDS.fullmatch, with_comma)):
            data, cell = self.text.data, with_comma[0]
            line = data.count(b"\n", 0, data.index(cell.encode()))
            cause = f"the comma in {cell!r} may mark decimals or thousands"
            raise self.text.error(line, f"{cause}: write numbers with a point and no grouping")


def text_table(text: Text, wanted: Sequence[str], transpose: bool) -> TraceTable:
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


def _likely_type(column: Column) -> type[pl.DataType]:
    """The type that parses quickest, if the rest is like the sample."""
    if column.kind == Cell.NUMBER:
        spellings = set(column.sample) - {_missing_word(column)}
        for pattern, dtype in _NARROWEST.items():
            if all(map(pattern.fullmatch, spellings)):
                return dtype
    return pl.String


def _missing_word(column: Column) -> str:
    """The sample's first, if it has any."""
    rows = np.flatnonzero(column.kinds == Cell.MISSING)
    return next(filter(None, (column.sample[row] for row in rows)), "")


def _common_width(chunk: bytes, mark: bytes) -> int:
    """The number of cells that every line has, or 0."""
    outline = only(chunk, mark + b'"\n')
    first = outline[: outline.index(b"\n") + 1]
    outline = first if outline == first * (len(outline) // len(first)) else outline
    outline = outline.replace(b'""', b"").replace(b'"%b"' % mark, b"")
    width = outline.index(b"\n") + 1
    return width if outline == (mark * (width - 1) + b"\n") * (len(outline) // width) else 0


def _split_lines(lines: pl.Series, separator: str) -> pl.Series:
    if not lines.str.contains('"', literal=True).any():
        return lines.str.split(separator)
    mark = escaped(separator)
    cell = rf'(?:[\s&&[^{mark}]]*"(?:[^"]|"")*")?[^{mark}]*{mark}'
    cells = (lines + separator).str.extract_all(cell)
    return cells.list.eval(pl.element().str.strip_suffix(separator))
