"""Keeps solutions that were slow to compute on disk, so that later processes can reuse them."""

import hashlib
import io
import time
from collections.abc import Callable

import numpy as np

from markov_downlink._support.arrays import Array
from markov_downlink._support.cache import read_entry, write_entry

# Solutions that take less time than this are not stored, to keep the cache small.
_WORTH_KEEPING = 1.0  # seconds


def stored(key: tuple[object, ...], solve: Callable[[], list[Array]]) -> list[Array]:
    """Return the arrays that `solve` computes, from the cache on disk if they are there.

    `key` must hold everything that the result depends on, including the fingerprint of the solver's
    source code.
    """
    digest = hashlib.sha256(repr((key, np.__version__)).encode()).hexdigest()
    name = f"solutions/{digest}"
    if (content := read_entry(name)) is not None:
        with np.load(io.BytesIO(content), allow_pickle=False) as archive:
            return list(archive.values())
    began = time.monotonic()
    arrays = solve()
    if time.monotonic() - began >= _WORTH_KEEPING:
        packed = io.BytesIO()
        np.savez_compressed(packed, *arrays)
        write_entry(name, packed.getvalue())
    return arrays
