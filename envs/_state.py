"""What the kernels know of a batch of networks."""

from typing import Any, NamedTuple

import numpy as np

from markov_downlink._support.arrays import Array, Floats, Ints, record_of

ACK, NACK, NO_FEEDBACK = 1, -1, 0
# They differ only where a trace of outcomes is replayed.
TRUE, BELIEVED = 0, 1
_LINE_PAIR = 128  # bytes, which processors fetch together

# One record of LINK: the keys of a user's random streams, and the thresholds that they meet.
Link = Any
LINK = record_of(
    channel_key=np.uint64,
    on_after_off=np.uint64,
    on_after_on=np.uint64,
    arrival_key=np.uint64,
    any_arrival=np.uint64,
    batch_key=np.uint64,
    loss_key=np.uint64,
)


class State(NamedTuple):
    """User n of env e is entry `e * n_users + n`, so one flat loop moves a whole batch.

    All envs share one clock. Env e is in slot `clock - starts[e]` of its episode.
    """

    n_users: int
    saturated: bool
    lossy: bool
    starts: Ints
    links: Array
    channel_blocks: Ints  # the block last looked at
    channel_bits: Array  # its states
    queues: Ints
    arrival_bits: Array  # this slot's bit is the lowest
    belief: Floats
    ack: Array
    last_used: Ints  # on the shared clock
    p01: Floats
    correlation: Floats  # p11 - p01
    # The rest is the same for every env, and has one entry for each user.
    weights: Floats
    success: Floats  # the chance that a packet gets through, by TRUE or BELIEVED, user and state
    batch_cdf: Floats  # P(size <= k + 1 | size >= 1); no columns for Bernoulli arrivals
    trace: Array  # all traces end to end; empty for Markov channels
    trace_bounds: Ints


def zeros_apart(size: int, dtype: Any) -> Array:
    """Zeros that share no cache line with another array, which another thread may be writing.

    More zeros follow, so a kernel's last lanes may pass the end.
    """
    size *= np.dtype(dtype).itemsize
    room = np.zeros(size + 3 * _LINE_PAIR, np.uint8)
    # Starting on a line also keeps each vector of lanes within one.
    start = _LINE_PAIR + -room.ctypes.data % _LINE_PAIR
    return room[start : start + size].view(dtype)


def copy_apart(values: Array, dtype: Any = None) -> Array:
    copy = zeros_apart(values.size, dtype or values.dtype).reshape(values.shape)
    copy[:] = values
    return copy
