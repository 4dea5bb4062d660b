"""Open and unpack a trace file. Its format is recognised by its content, not by its name."""

import csv
import gzip
import io
import math
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from markov_downlink._support.errors import InputError
from markov_downlink._support.text import read_bytes
from markov_downlink.traces.tables._frames import is_container, table_in_memory
from markov_downlink.traces.tables._matlab import is_matlab, matlab_table, matlab_variables
from markov_downlink.traces.tables._size import BYTES_PER_CELL, MAX_TRACE_BYTES, require_small
from markov_downlink.traces.tables._table import TraceTable
from markov_downlink.traces.tables._text import Text, decoded, plainly_typed

_TEXT_TYPES = (pl.String, pl.Categorical, pl.Enum)
# The texts of a Parquet file are measured in pieces that are no larger than this.
_ROWS_MEASURED, _BYTES_MEASURED = 2**17, 2**27


def open_file(path: Path, wanted: Sequence[str], transpose: bool) -> Text | TraceTable:
    """Return a table if the file's cells have types, as in Parquet. Otherwise return its text.

    `wanted` has the names of the columns that the user chose.
    """
    source, data = str(path), read_bytes(path, MAX_TRACE_BYTES)
    if data.startswith(b"\x1f\x8b"):
        with _reading(source, "gzip"):
            data = _gunzipped(source, data)
    if data.startswith(b"\x93NUMPY"):
        with _reading(source, "NumPy"):
            array = _numpy_array(source, data)
        return table_in_memory(source, array, transpose)
    if is_matlab(data):
        with _reading(source, "MATLAB"):
            variables = matlab_variables(source, data)
        return matlab_table(source, variables, wanted, transpose)
    if data.startswith(b"PAR1") and b"\0" in data:
        with _reading(source, "Parquet"):
            frame = _parquet_frame(source, data)
        return table_in_memory(source, frame, transpose)
    if data.startswith(b"PK\x03\x04"):
        with _reading(source, "Excel"):
            return _sheet_text(source, data)
    if data.startswith(b"\x80") and data[1:2] in b"\2\3\4\5":
        raise InputError(f"{source} is a pickle, which could run code: save it as CSV or Parquet")
    return decoded(source, data)


@contextmanager
def _reading(source: str, kind: str) -> Iterator[None]:
    """Return a context that reports a library's error as a damaged file, with an `InputError`.

    It catches every type of error, because each library that reads a format raises many types.
    """
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except (Exception, pl.exceptions.PanicException) as error:
        cause = " ".join(str(error).split())[:100]
        raise InputError(f"{source} is a damaged {kind} file ({cause}): save it again") from None


def _gunzipped(source: str, data: bytes) -> bytes:
    unpacked = io.BytesIO()
    with gzip.open(io.BytesIO(data)) as file:
        while piece := file.read(2**24):
            require_small(source, unpacked.tell() + len(piece))
            unpacked.write(piece)
    return unpacked.getvalue()


def _numpy_array(source: str, data: bytes) -> Any:
    file, npy = io.BytesIO(data), np.lib.format
    is_first_version = npy.read_magic(file) == (1, 0)
    read_header = npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
    shape, _, dtype = read_header(file)
    if dtype.hasobject:
        raise InputError(
            f"{source} holds pickled objects, which could run code: save an array of numbers"
        )
    require_small(source, math.prod(shape) * (dtype.itemsize or BYTES_PER_CELL))
    return np.load(io.BytesIO(data), allow_pickle=False)


def _parquet_frame(source: str, data: bytes) -> pl.DataFrame:
    """Read a Parquet file, after checking how large it will be."""
    rows = pl.scan_parquet(io.BytesIO(data))
    schema, n_rows = rows.collect_schema(), rows.select(pl.len()).collect().item()
    size = n_rows * len(schema) * BYTES_PER_CELL
    require_small(source, size)
    # The file stores a repeated text once, so only reading shows how long the texts are in all.
    texts = [i for i, kind in enumerate(schema.values()) if kind in _TEXT_TYPES]
    lengths = pl.nth(texts).cast(pl.String).str.len_bytes().cast(pl.Int64).sum()
    start, n_next = 0, 1
    while texts and start < n_rows:
        added = sum(rows.slice(start, n_next).select(lengths).collect().row(0))
        size, start = size + added, start + n_next
        require_small(source, size)
        n_affordable = n_next * _BYTES_MEASURED // (added + 1)
        n_next = max(min(16 * n_next, n_affordable, _ROWS_MEASURED), 1)
    # Lists and the like can be of any size and are never used, so they are not unpacked.
    unread = [
        pl.lit(f"<{kind.base_type()}>").alias(name)
        for name, kind in schema.items()
        if is_container(kind)
    ]
    return rows.with_columns(unread).collect()


def _sheet_text(source: str, data: bytes) -> Text:
    """Return a workbook's one sheet of data as text, because sheets are laid out like CSV files."""
    from openpyxl import load_workbook

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            raise InputError(f"{source} is a zip archive, but not an .xlsx workbook: unpack it")
        require_small(source, sum(member.file_size for member in archive.infolist()))
    book = load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    sheets, size = {}, 0
    for sheet in book.worksheets:
        if sheet.sheet_state == "visible":
            sheets[sheet.title], size = _sheet_rows(source, sheet, size)
    filled = {title: rows for title, rows in sheets.items() if any(map(any, map(_cells, rows)))}
    with_data = {title: rows for title, rows in filled.items() if _has_numbers(rows)} or filled
    if len(with_data) > 1:
        listed = ", ".join(map(repr, with_data))
        raise InputError(
            f"{source} has data in the sheets {listed}: "
            "save the sheet that you want as a file of its own"
        )
    title, rows = next(iter(with_data.items()), ("", [()]))
    width, text = max(2, *map(len, rows)), io.StringIO()
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    writer.writerows(_cells(row) + [""] * (width - len(row)) for row in rows)
    return Text(source, plainly_typed(text.getvalue().encode()), (f"sheet {title!r}",), "row")


def _sheet_rows(source: str, sheet: Any, size: int) -> tuple[list[Sequence[object]], int]:
    """Return the rows of a sheet, and `size` plus the bytes that they take when unpacked."""
    sheet.reset_dimensions()  # some programs write wrong dimensions
    rows, width = [], 2
    for row in sheet.iter_rows(values_only=True):
        rows.append(row)
        width = max(width, len(row))
        size += sum(len(cell) for cell in filter(None, row) if isinstance(cell, str))
        require_small(source, size + width * len(rows) * BYTES_PER_CELL)
    return rows, size + width * len(rows) * BYTES_PER_CELL


def _cells(row: Sequence[object]) -> list[str]:
    return ["" if cell is None else " ".join(str(cell).split()) for cell in row]


def _has_numbers(rows: list[Sequence[object]]) -> bool:
    """Return whether more than two rows hold a number, which a sheet of notes rarely does."""
    return sum(any(isinstance(cell, int | float) for cell in row) for row in rows) > 2
