"""A policy's memory: what its rule keeps from one slot to the next.

The memory of one episode is one array of 64-bit words, so that `predict` can return it as its
state. It begins with the policy's random stream. The policy's own parts follow, and each part is an
array of numbers or of records with named fields (see `record_of`).

A policy's `first_memory` joins its parts with `pack`. Its rule takes them apart in the same order,
with `first_part` and `next_part`. Nothing is copied, so writing to a part changes the memory.
"""

from typing import Any

import numpy as np

from markov_downlink._support.arrays import Array, Ints, record_of
from markov_downlink._support.compiler.jit import inlined
from markov_downlink._support.compiler.views import WORD_BYTES, split_words
from markov_downlink.envs import Word, draw, key_from_seed, uniform

Record = Any  # One element of an array whose dtype comes from `record_of`.

_STREAM = record_of(key=Word, draws=np.int64)
# The policy's own parts are `memory[MEMORY_START:]`.
MEMORY_START = _STREAM.itemsize // WORD_BYTES
# This keeps a policy's random numbers apart from those of an env with the same seed.
_POLICY_STREAM = 1


def pack(*parts: Array) -> Ints:
    """Join arrays of numbers or records into one array of words, for `first_memory`."""
    for part in parts:
        if (part.itemsize if part.dtype.names else part.nbytes) % WORD_BYTES:
            raise TypeError(f"a memory cannot hold {part.dtype}: use np.int64 and np.float64")
        for field in part.dtype.names or ():
            # Compiled code would read the field, but Python would read NumPy's attribute.
            if hasattr(np.record, field):
                raise TypeError(f"NumPy's records have their own {field!r}: rename that field")
    return np.concatenate([part.ravel().view(np.int64) for part in parts])


@inlined
def first_part(memory: Ints, dtype: Any, count: int) -> tuple[Array, Ints]:
    """Return the policy's first part, of `count` elements, and the words that follow it."""
    _, own = split_words(memory, _STREAM, 1)
    return split_words(own, dtype, count)


@inlined
def next_part(words: Ints, dtype: Any, count: int) -> tuple[Array, Ints]:
    """Return the first `count` elements of type `dtype` in `words`, and the words that follow."""
    return split_words(words, dtype, count)


@inlined
def first_record(memory: Ints, dtype: Any) -> Record:
    """Return the policy's first part, if that is a single record."""
    return first_part(memory, dtype, 1)[0][0]


def policy_key(seed: int | None) -> Word:
    """Return the key from which all the random streams of a policy with this seed are derived."""
    return key_from_seed(seed, _POLICY_STREAM)


def new_stream(key: Word, number: int) -> Array:
    """Return the start of a memory: random stream `number` of the policy that has this key."""
    with np.errstate(over="ignore"):
        return np.array([(draw(key, number), 0)], _STREAM)


@inlined
def stream_of(memory: Ints) -> Record:
    """Return the memory's random stream, which has a `key` and counts its `draws`."""
    return split_words(memory, _STREAM, 1)[0][0]


@inlined
def next_uniform(memory: Ints) -> float:
    """Draw a number uniformly from [0, 1), from the memory's own random stream."""
    stream = stream_of(memory)
    stream.draws += 1
    return uniform(stream.key, stream.draws)
