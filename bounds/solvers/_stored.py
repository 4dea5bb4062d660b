"""Keeps slow solutions on disk, so that a later process need not solve them again."""

import hashlib
import io
import time
from collections.abc import Callable

import numpy as np

from markov_downlink._support.arrays import Array
from markov_downlink._support.cache import read_entry, write_entry

# Quicker solutions would only litter the cache.
_WORTH_KEEPING = 1.0  # seconds


def stored(key: tuple[object, ...], solve: Callable[[], list[Array]]) -> list[Array]:
    """What `solve` returns. `key` holds all that it depends on, its source's fingerprint too."""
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
