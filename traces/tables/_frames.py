"""Tables whose cells already have types: arrays, data frames, and the files that hold them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from markov_downlink._support import limits
from markov_downlink._support.arrays import Array, Ints
from markov_downlink._support.errors import InputError
from markov_downlink.traces.tables._cells import classify, trimmed
from markov_downlink.traces.tables._table import SAMPLE_ROWS, Column, TraceTable, usual_kind

_BLOCK_CELLS, _FEWEST_BLOCK_ROWS = 2**20, 2**10

Named = list[tuple[str, pl.Series]]


@dataclass(kw_only=True)
class FrameTable(TraceTable):
    """A table whose columns are in memory as polars series."""

    series: list[pl.Series]

    def place(self, row: int) -> str:
        return f"{'column' if 'transposed' in self.notes else 'row'} {row + 1}"

    def cell(self, row: int, column: Column) -> str:
        return str(trimmed(self.series[column.position].slice(row, 1))[0])

    def count_rows(self, at_most: int) -> int:
        return min(len(self.series[0]), at_most)

    def cells(
        self, parsed: Sequence[Column], labels: Sequence[Column]
    ) -> Iterator[tuple[Ints, list[pl.Series]]]:
        chosen = [self.series[column.position] for column in (*parsed, *labels)]
        size = max(_BLOCK_CELLS // len(chosen), _FEWEST_BLOCK_ROWS)
        for start in range(0, len(chosen[0]), size):
            block = [one.slice(start, size) for one in chosen]
            yield np.arange(start, start + len(block[0])), block


def table_in_memory(source: str, data: Any, transpose: bool) -> TraceTable:
    """Make a table from an array, or from a data frame of polars or pandas.

    Messages call the data `source`. With `transpose`, each row of `data` becomes a column.
    """
    if isinstance(data, pl.DataFrame | pl.Series):
        series = data.get_columns() if isinstance(data, pl.DataFrame) else [data]
        return frame_table(source, [(one.name, one) for one in series], transpose)
    if hasattr(data, "reset_index"):
        return frame_table(source, _from_pandas(source, data), transpose)
    if np.ma.isMaskedArray(data):
        data = np.ma.filled(data.astype(float), np.nan)
    try:
        array = np.asarray(data)
    except ValueError:
        raise InputError(f"{source} has rows of unequal length: give each as a trace") from None
    if array.dtype.names and array.ndim == 1:
        named = [(name, series_from(source, array[name])) for name in array.dtype.names]
        return frame_table(source, named, transpose)
    if not array.ndim:
        raise InputError(f"{source} is {data!r:.60}: give a file's path, an array or a data frame")
    if array.ndim > 2:
        raise InputError(f"{source} has shape {array.shape}: give a row for each slot")
    return _matrix_table(source, array, transpose)


def frame_table(source: str, named: Named, transpose: bool) -> TraceTable:
    """Make a table from pairs of a column's name and its cells.

    With `transpose`, each row becomes a column, and a first column of text gives their names.
    """
    if not named or not len(named[0][1]):
        raise InputError(f"{source} is empty: give a table with a row for each slot")
    series = [_plainly_typed(one) for _, one in named]
    if transpose:
        names = series.pop(0).to_list() if series[0].dtype == pl.String else None
        if not series or not all(one.dtype.is_numeric() for one in series):
            raise InputError(
                f"{source} cannot be transposed, because it has text or dates outside a "
                "first column of names: drop --transpose"
            )
        return _matrix_table(
            source, np.column_stack([one.to_numpy() for one in series]), True, names
        )
    columns = []
    for position, one in enumerate(series):
        head = one.head(SAMPLE_ROWS)
        kinds, values = classify(head)
        sample = trimmed(head.to_physical()).to_list()
        columns.append(
            Column(position, named[position][0], usual_kind(kinds), sample, kinds, values)
        )
    return FrameTable(source, columns, series=series)


def series_from(source: str, values: Array) -> pl.Series:
    """Convert a NumPy vector to a polars series. Refuse complex numbers and nested arrays."""
    kind = values.dtype.kind
    if values.ndim != 1 or kind not in "biufmMOSU":
        found = f"{values.dtype.name} values" if values.ndim == 1 else "arrays within its cells"
        raise InputError(f"{source} holds {found}: give real numbers, such as a power in dB")
    if kind in "mM":
        return pl.Series(values.astype(f"{kind}8[us]"))
    if kind in "OSU":
        cells = (np.char.decode(values, "latin-1") if kind == "S" else values).tolist()
        return pl.Series([str(cell) for cell in cells], dtype=pl.String)
    if kind == "f" and values.itemsize != 4:
        return pl.Series(values.astype(np.float64))
    return pl.Series(values.astype(values.dtype.newbyteorder("=")))


def _matrix_table(
    source: str, array: Array, transpose: bool, names: list[str] | None = None
) -> TraceTable:
    columns = array[None] if array.ndim == 1 else array if transpose else array.T
    if len(columns) > limits.MAX_USERS:
        advice = "drop --transpose" if transpose else "if each row is a user, add --transpose"
        raise InputError(f"{source} has over {limits.MAX_USERS:,} columns: {advice}")
    labels = names or [""] * len(columns)
    named = [
        (name or "", series_from(source, one)) for name, one in zip(labels, columns, strict=True)
    ]
    table = frame_table(source, named, transpose=False)
    table.is_matrix, table.notes = True, ["transposed"] * transpose
    return table


def _from_pandas(source: str, data: Any) -> Named:
    frame = data.to_frame(data.name or "") if data.ndim == 1 else data
    # An index of plain row numbers says nothing.
    if any(frame.index.names) or frame.index.dtype.kind not in "iu":
        frame = frame.reset_index(allow_duplicates=True)
    is_unnamed = list(frame.columns) == list(range(frame.shape[1]))
    named = []
    for name, column in frame.items():
        if getattr(column.dtype, "tz", None):
            column = column.dt.tz_convert(None)
        values = column.to_numpy()
        if values.dtype == object:
            values = np.where(column.isna(), "", values)
        named.append(("" if is_unnamed else str(name), series_from(source, values)))
    return named


def is_container(kind: pl.DataType) -> bool:
    """Return whether cells of this type hold lists, structs, raw bytes or Python objects."""
    return kind.is_nested() or kind in (pl.Binary, pl.Object)


def _plainly_typed(cells: pl.Series) -> pl.Series:
    """Return a column converted to one of the types that we read: numbers, times or text."""
    if cells.dtype == pl.Float32:
        # Converted directly to 64 bits, 0.9 would fall just short of a threshold of 0.9.
        return cells.cast(pl.String).cast(pl.Float64)
    if cells.dtype == pl.Boolean:
        return cells.cast(pl.Int8)
    if cells.dtype.is_numeric() or cells.dtype.is_temporal():
        return cells
    if is_container(cells.dtype):
        return pl.repeat(f"<{cells.dtype.base_type()}>", len(cells), eager=True)
    return cells.cast(pl.String)
