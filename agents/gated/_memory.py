"""What the agent remembers of each user, and when it stops believing what it was told.

A told channel is bet against: feedback multiplies a stake by 1 + bet · (ACK − its told chance).
If the statistics are right the bet is fair, so even a stake that is topped up to 1 takes a billion
uses on average to grow a billionfold. Once one has, all channels are learned instead.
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

# The time scales of the running means: in slots, in slots, and in uses.
_LEVEL_SLOTS, _RATE_SLOTS, _SURPRISE_USES = 512, 8192, 16
_REFUTED = 1e9
# Keeps a mean of zeros from becoming subnormal, on which processors are slow.
_TINY = 1e-9
# Of the bank's prior.
_FIRST_DOUBT = 0.25

_TOLD = record_of(
    p01=np.float64, p10=np.float64, off=np.float64, spread=np.float64, mean_success=np.float64
)
_SHARED = record_of(
    slots=np.int64,
    learns=np.int64,
    uses=np.float64,  # of all channels, with old ones forgotten
    price=np.float64,  # the mean worth of the last user that is served
    last_price=np.float64,
)
_TRACK = record_of(
    queue=np.int64,  # in the slot before
    level=np.float64,  # its running mean
    rate=np.float64,  # of arrivals
    expected=np.float64,  # the told chance of an ACK, in the slot before
    surprise=np.float64,  # the running mean of what the ACKs exceeded it by
    stake=np.float64,
    mean_doubt=np.float64,
    burst_doubt=np.float64,
)
_SHARED_WORDS, _TRACK_WORDS = _SHARED.itemsize // 8, _TRACK.itemsize // 8


class Knowledge(NamedTuple):
    told: Array  # of _TOLD; zeros if the statistics are hidden
    is_lossy: bool
    bank: Bank


class Memory(NamedTuple):
    shared: Array  # one record
    tracks: Array
    estimates: Array  # read only while it learns


def told_of(network: Network) -> tuple[Array, bool]:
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
    """Call once in each slot."""
    n_users = view.queues.size
    end = _SHARED_WORDS + n_users * _TRACK_WORDS
    shared, tracks = words[:_SHARED_WORDS].view(_SHARED), words[_SHARED_WORDS:end].view(_TRACK)
    whole, filters = shared[0], words[end:]
    whole.slots += 1
    if not saturated:
        # The first guess at a rate counts as one packet for each user.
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
    for user in range(tracks.size):
        track, queue = tracks[user], view.queues[user]
        track.level += (queue + _TINY - track.level) * (1 / _LEVEL_SLOTS)
        got_through = (age_of(view, user) == 1) & (view.ack[user] == ACK)
        # Here and below, `unpredictable` keeps LLVM from making gathers of the records.
        left = unpredictable(got_through & (track.queue > 0))
        track.rate += (max(queue - track.queue + left, 0) + _TINY - track.rate) * step
        track.queue = queue


@inlined
def _is_refuted(told: Array, tracks: Array, view: View) -> bool:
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
