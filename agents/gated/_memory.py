"""The agent's memory of each user, and its test of the statistics that it was given.

We call the given statistics "told". They can be wrong, for example if they were fitted to a trace.
The agent tests them by betting against each channel. Every feedback multiplies a stake by
1 + bet · (ACK − p), where ACK is 1 or 0 and p is the told probability of an ACK.

If the statistics are right, the bet is fair. Then the stake needs a billion uses of the channel on
average to reach a billion, even though it is raised to 1 whenever it falls below 1. Once any stake
passes a billion, the agent ignores the told statistics and estimates all channels itself.
"""

from typing import NamedTuple

import numpy as np

from markov_downlink._support.arrays import Array, Ints, record_of
from markov_downlink._support.compiler.instructions import rarely, unpredictable
from markov_downlink._support.compiler.jit import inlined
from markov_downlink.baselines import (
    Bank,
    View,
    age_of,
    belief_of,
    doubts_of,
    estimates_in,
    first_estimates,
    update_estimates,
    was_just_served,
)
from markov_downlink.envs import ACK, HiddenNetwork, Network, is_lossy, mean_success

# The time scales of the running means of a queue's length, its arrival rate and the surprise.
_LEVEL_SLOTS, _RATE_SLOTS, _SURPRISE_USES = 512, 8192, 16
_REFUTED = 1e9
# This stops a running mean of zeros from becoming subnormal, which would slow the processor.
_TINY = 1e-9
# The uncertainty before any feedback: the standard deviation under the filter bank's prior.
_FIRST_DOUBT = 0.25

_TOLD = record_of(
    p01=np.float64, p10=np.float64, off=np.float64, spread=np.float64, mean_success=np.float64
)
_SHARED = record_of(
    slots=np.int64,
    learns=np.int64,  # 1 if the agent uses its own estimates, and 0 if it uses the told statistics
    uses=np.float64,  # the total uses of all channels, with old uses discounted
    price=np.float64,  # the running mean of the lowest rule value among the served users
    last_price=np.float64,
)
_TRACK = record_of(
    queue=np.int64,  # the queue's length in the previous slot
    level=np.float64,  # the running mean of the queue's length
    rate=np.float64,  # the arrival rate
    expected=np.float64,  # the told probability of an ACK in the previous slot
    surprise=np.float64,  # the running mean of ACK - expected
    stake=np.float64,
    mean_doubt=np.float64,  # the standard deviation of the estimated mean success
    burst_doubt=np.float64,  # the same for the success in the slot after an ON slot
)
_SHARED_WORDS, _TRACK_WORDS = _SHARED.itemsize // 8, _TRACK.itemsize // 8


class Knowledge(NamedTuple):
    """What the agent knows before an episode starts."""

    told: Array  # a _TOLD record for each user, all zeros if the statistics are hidden
    is_lossy: bool
    bank: Bank


class Memory(NamedTuple):
    """What the agent has learned in this episode."""

    shared: Array  # one _SHARED record, for the whole network
    tracks: Array  # a _TRACK record for each user
    estimates: Array  # the channel estimates, which are used only if `learns` is set


def told_of(network: Network) -> tuple[Array, bool]:
    """Return an array with a `_TOLD` record for each user, and whether any channel is lossy.

    A record holds the statistics that the agent is given. It is all zeros if they are hidden.
    """
    told = np.zeros(network.n_users, _TOLD)
    if isinstance(network, HiddenNetwork):
        return told, False
    told["p01"], told["p10"], told["mean_success"] = network.p01, network.p10, mean_success(network)
    told["off"], told["spread"] = network.success_off, network.success_on - network.success_off
    return told, is_lossy(network)


def first_memory(network: Network, queues: Ints, price: float) -> Ints:
    shared, tracks = np.zeros(1, _SHARED), np.zeros(queues.size, _TRACK)
    shared["learns"] = isinstance(network, HiddenNetwork)
    shared["price"] = shared["last_price"] = price
    rates = getattr(network, "arrival_rates", None)
    tracks["rate"] = network.servers / (2 * queues.size) if rates is None else rates
    tracks["queue"] = tracks["level"] = queues
    tracks["stake"], tracks["mean_doubt"], tracks["burst_doubt"] = 1, _FIRST_DOUBT, _FIRST_DOUBT
    parts = (shared.view(np.int64), tracks.view(np.int64), first_estimates(queues.size))
    return np.concatenate(parts)


@inlined
def remember(knowledge: Knowledge, view: View, words: Ints, saturated: bool) -> Memory:
    """Update the agent's memory from the last slot, and return its parts as a `Memory`.

    `words` is the array that `first_memory` made, and is changed in place. The queues are followed
    only if the network is not `saturated`. Call this once in each slot.
    """
    n_users = view.queues.size
    end = _SHARED_WORDS + n_users * _TRACK_WORDS
    shared, tracks = words[:_SHARED_WORDS].view(_SHARED), words[_SHARED_WORDS:end].view(_TRACK)
    whole, filters = shared[0], words[end:]
    whole.slots += 1
    if not saturated:
        # The first guess of a rate has the weight of 2N slots, or about one packet for each user.
        step = whole.learns / min(whole.slots + 2 * n_users, _RATE_SLOTS)
        _follow_queues(tracks, view, step)
    if not whole.learns:
        if rarely(_is_refuted(knowledge.told, tracks, view)):
            whole.learns = 1
        else:
            return Memory(shared, tracks, estimates_in(filters, n_users)[0])
    (estimates,) = update_estimates(knowledge.bank, view, filters)
    whole.uses = 0
    for user in range(n_users):
        whole.uses += estimates[user].uses
        if was_just_served(view, user):
            track = tracks[user]
            track.mean_doubt, track.burst_doubt = doubts_of(knowledge.bank, filters, n_users, user)
    return Memory(shared, tracks, estimates)


@inlined
def _follow_queues(tracks: Array, view: View, step: float) -> None:
    """Update the running means of each queue's length and arrival rate, in `tracks`.

    `step` is the weight of this slot's arrivals in the mean rate. With 0, the rates do not change.
    """
    for user in range(tracks.size):
        track, queue = tracks[user], view.queues[user]
        track.level += (queue + _TINY - track.level) * (1 / _LEVEL_SLOTS)
        got_through = (age_of(view, user) == 1) & (view.ack[user] == ACK)
        # Here and below, `unpredictable` stops LLVM from reading the records with SIMD gather
        # instructions, which are slow.
        left = unpredictable(got_through & (track.queue > 0))
        track.rate += (max(queue - track.queue + left, 0) + _TINY - track.rate) * step
        track.queue = queue


@inlined
def _is_refuted(told: Array, tracks: Array, view: View) -> bool:
    """Return whether the feedback so far shows that the given statistics, `told`, are wrong.

    This first updates each user's stake in `tracks`, in the betting test that the top of this file
    describes.
    """
    refuted = False
    for user in range(tracks.size):
        track = tracks[user]
        if was_just_served(view, user):
            surprise = unpredictable(view.ack[user] == ACK) - track.expected
            bet = min(max(2 * track.surprise, -0.5), 0.5)
            track.stake = max(track.stake * (1 + bet * surprise), 1.0)
            track.surprise += (surprise + _TINY - track.surprise) * (1 / _SURPRISE_USES)
            refuted |= track.stake > _REFUTED
        track.expected = told[user].off + told[user].spread * belief_of(view, user)
    return refuted
