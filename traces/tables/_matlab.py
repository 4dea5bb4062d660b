"""Read the arrays of numbers in a MATLAB file, from -v4 up to -v7."""

import contextlib
import io
import math
import struct
from collections.abc import Sequence
from typing import Any

import numpy as np

from markov_downlink._support.errors import InputError
from markov_downlink.traces.tables._frames import frame_table, series_from, table_in_memory
from markov_downlink.traces.tables._size import BYTES_PER_CELL, require_small
from markov_downlink.traces.tables._table import TraceTable

_NUMBERS = ("double", "single", "logical", "int", "uint", "sparse")
# Bytes 124 to 127 give the version and the byte order. -v6 and -v7 both write version 5.
_VERSION_5, _VERSION_7_3 = (b"\0\1IM", b"\1\0MI"), (b"\0\2IM", b"\2\0MI")


def is_matlab(data: bytes) -> bool:
    return data[124:128] in _VERSION_5 + _VERSION_7_3 or _is_version_4(data)


def _is_version_4(data: bytes) -> bool:
    """Return whether `data` is a file in version 4 of MATLAB's MAT-file format (`save -v4`).

    That version has no signature, so we check that the file starts with a valid array header.
    """
    for order, machine in (("<", 0), (">", 1000)):
        kind, _, _, is_complex, name_size = struct.unpack(f"{order}5I", data[:20].ljust(20))
        if 0 <= kind - machine <= 52 and is_complex <= 1 and 1 < name_size <= 64:
            return True
    return False


def matlab_variables(source: str, data: bytes) -> dict[str, Any]:
    """Return a MATLAB file's arrays of numbers by name. Scalars and other variables are skipped."""
    from scipy.io import matlab

    if data[124:128] in _VERSION_7_3:
        raise InputError(f"{source} is in MATLAB's HDF5 format: save it with -v7")
    file: Any = io.BytesIO(data)  # SciPy's type stubs accept only paths
    # SciPy fails to list a string, a table or a datetime, so we list one variable at a time.
    parts: Any = [("", file)] if _is_version_4(data) else matlab.varmats_from_mat(file)
    variables, n_cells = {}, 0
    for _, part in parts:
        listed = []
        with contextlib.suppress(TypeError):
            listed = matlab.whosmat(part)
        for name, shape, kind in listed:
            # MATLAB keeps the contents of such objects in a hidden array, "__function_workspace__".
            if kind.startswith(_NUMBERS) and math.prod(shape) > 1 and not name.startswith("__"):
                n_cells += math.prod(shape)
                require_small(source, n_cells * BYTES_PER_CELL)
                array: Any = matlab.loadmat(part, variable_names=[name])[name]
                is_sparse = not isinstance(array, np.ndarray)
                variables[name] = np.squeeze(array.toarray() if is_sparse else array)
    if not variables:
        raise InputError(
            f"{source} has no array of numbers: save one outside any struct, cell array or table"
        )
    return variables


def matlab_table(
    source: str, variables: dict[str, Any], wanted: Sequence[str], transpose: bool
) -> TraceTable:
    """Make a table from one matrix, or from all the vectors that have the same length.

    The first name in `wanted` that is a variable chooses the matrix, or the length of the vectors.
    Without one, the choice must be unambiguous. `transpose` applies only to a matrix.
    """
    chosen = next((variables[name] for name in wanted if name in variables), None)
    if chosen is None and len({array.shape for array in variables.values()}) == 1:
        chosen = next(iter(variables.values()))
        chosen = chosen if chosen.ndim == 1 or len(variables) == 1 else None
    if chosen is None:
        listed = ", ".join(f"{name} {array.shape}" for name, array in variables.items())
        raise InputError(f"{source} has several arrays: name one with --column, from {listed}")
    if chosen.ndim > 1:
        table = table_in_memory(source, chosen, transpose)
        table.name = next(name for name, array in variables.items() if array is chosen)
        return table
    # A complex vector beside the chosen one, such as a channel's gain, must not stop the reading.
    alike = {
        name: series_from(source, array)
        for name, array in variables.items()
        if array.shape == chosen.shape and (array.dtype.kind != "c" or not wanted or name in wanted)
    }
    return frame_table(source, list(alike.items()), False)
