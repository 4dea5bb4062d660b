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
    """Join arrays of numbers or records into one flat int64 array, for `first_memory` to return."""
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
    """Return the first array that a policy packed into its `memory`, and the rest of the memory.

    The array has `count` elements of type `dtype`. The random stream at the start of `memory` is
    skipped. Pass the rest to `next_part` to get the next array. Nothing is copied.
    """
    _, own = split_words(memory, _STREAM, 1)
    return split_words(own, dtype, count)


@inlined
def next_part(words: Ints, dtype: Any, count: int) -> tuple[Array, Ints]:
    """Return the next array of a policy's memory, and the rest of the memory after it.

    `words` is the rest that `first_part` or `next_part` returned. The array has `count` elements of
    type `dtype`. Nothing is copied.
    """
    return split_words(words, dtype, count)


@inlined
def first_record(memory: Ints, dtype: Any) -> Record:
    """Return the record of type `dtype` that a policy packed first into its `memory`.

    Writing to the record's fields changes the memory.
    """
    return first_part(memory, dtype, 1)[0][0]


def policy_key(seed: int | None) -> Word:
    """Return the key from which all the random streams of a policy with this seed are derived."""
    return key_from_seed(seed, _POLICY_STREAM)


def new_stream(key: Word, number: int) -> Array:
    """Return a new random stream, as an array of one record. A policy's memory begins with it.

    `key` comes from `policy_key`. Each `number` gives a different stream, so each episode can have
    its own.
    """
    with np.errstate(over="ignore"):
        return np.array([(draw(key, number), 0)], _STREAM)


@inlined
def stream_of(memory: Ints) -> Record:
    """Return the random stream at the start of a policy's `memory`, as a record.

    Its fields are the stream's `key` and the number of `draws` so far.
    """
    return split_words(memory, _STREAM, 1)[0][0]


@inlined
def next_uniform(memory: Ints) -> float:
    """Return a uniform number in [0, 1), and advance the random stream in a policy's `memory`."""
    stream = stream_of(memory)
    stream.draws += 1
    return uniform(stream.key, stream.draws)
