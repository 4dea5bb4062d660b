"""What the gated index is shown: positive numbers, whose logarithms it takes.

Stored agents depend on these values. A change needs a new architecture.
"""

import math
from typing import Any, NamedTuple

from markov_downlink._support.arrays import Array
from markov_downlink._support.compiler.jit import inlined
from markov_downlink.agents.gated._channel import Channel
from markov_downlink.baselines import View, age_of
from markov_downlink.envs import ACK


class Input(NamedTuple):
    """The layer sees log₂(value / usual) / bits. The classical rule is the product of those that
    are `in_rule`. Those with `has_gate` start with a gate each."""

    usual: float
    bits: float
    has_gate: bool = False
    in_rule: bool = False


_FLAG = (2**0.5, 0.5)
# U is a queue, s the chance of an ACK, m its mean, W Whittle's index, x = p01 + p10, and `stop`
# the chance of a NACK after ON. The price is the running mean of the least w W that is served.
_OF_ANY_USER = {
    "s / m": Input(1, 0.6, has_gate=True),
    "W / s": Input(1.25, 0.35),
    "next s / s": Input(1, 0.3),
    "1 - s": Input(0.45, 0.8),
    "has just ACKed": Input(1.15, 0.4, has_gate=True),
    "1 + age x": Input(3, 1.2, has_gate=True),
    "x": Input(0.35, 1.2, has_gate=True),
    "doubt": Input(1.3, 0.8, has_gate=True),
    "doubt of stop": Input(1.3, 0.6),
}
_OF_ANY_NETWORK = {
    "1": Input(1, 1),
    "N / K": Input(4.5, 1.2, has_gate=True),
    "K": Input(1.3, 1, has_gate=True),
}
_QUEUED_USER = {
    **_OF_ANY_USER,
    "s / m": Input(1, 0.6, has_gate=True, in_rule=True),
    "m": Input(0.5, 0.5, has_gate=True, in_rule=True),
    "w": Input(1, 0.8, in_rule=True),
    "U / mean U": Input(0.85, 1.1, has_gate=True, in_rule=True),
    "1 + 3 / U": Input(1.8, 0.6, has_gate=True),
    "1 + 1 / (U stop)": Input(2.2, 1, has_gate=True),
    "N rate / (K m)": Input(1.1, 0.8),
    "running U / U": Input(1, 0.7),
}
_QUEUED_NETWORK = {
    **_OF_ANY_NETWORK,
    "candidates / K": Input(3, 1),
    "probes": Input(1.1, 0.4, has_gate=True),
    "mean U": Input(6, 1.4, has_gate=True),
    "running backlog / K": Input(24, 1.3, has_gate=True),
    "sum rate / (K m)": Input(1.25, 0.3, has_gate=True),
}
_SATURATED_USER = {
    **_OF_ANY_USER,
    "W / s": Input(1.15, 0.3, has_gate=True),
    "x": Input(0.6, 1, has_gate=True),
    "next s / s": Input(1, 0.3, has_gate=True),
    "1 - s": Input(0.4, 0.8, has_gate=True),
    "w (W + bonus) / price": Input(0.95, 0.25, has_gate=True, in_rule=True),
    "w m / price": Input(0.65, 0.3, has_gate=True),
    "w (1 - stop) / price": Input(0.95, 0.5),
    "1 - stop": Input(0.7, 0.5),
    "s after OFF": Input(0.2, 1.2),
    "doubt of m": Input(1.3, 0.6),
    "spread": Input(0.93, 0.4),
}
_SATURATED_NETWORK = {
    **_OF_ANY_NETWORK,
    "best / price": Input(1.05, 0.2, has_gate=True),
    "last price / price": Input(1, 0.2),
    "1 + 4 / (N - K)": Input(2.2, 0.7, has_gate=True),
    "rivals": Input(1.6, 0.5),
    "uses of each": Input(300, 2, has_gate=True),
}
# By the set of weights. Exploring would blur the fine choices among saturated users who are known.
INPUTS = {
    "queued": (_QUEUED_USER, _QUEUED_NETWORK),
    "saturated": (_SATURATED_USER, _SATURATED_NETWORK),
    "exploring": (_SATURATED_USER, _SATURATED_NETWORK),
}
GATED_FEATURES = (*_QUEUED_USER, *_QUEUED_NETWORK, *_SATURATED_USER, *_SATURATED_NETWORK)

# Optimism about a channel that is little known, as in `adaptive`.
_INDEX_BONUS, _CHANCE_BONUS = 0.22, 0.1
# Keeps a chance from 0, and so its logarithm finite.
_LEAST = 1e-4


@inlined
def write_queued_user(
    channel: Channel, track: Any, view: View, user: int, scales: tuple[float, ...], out: Array
) -> None:
    """`scales` are the weight, 1 / mean U and N / K. An empty queue counts as one packet."""
    weight, per_mean_queue, crowding = scales
    hope = _CHANCE_BONUS * channel.doubt + _LEAST
    mean, per_queue = channel.mean + hope, 1 / max(view.queues[user], 1)
    _write_user(channel, track, view, user, hope, out)
    out[9] = mean
    out[10] = weight
    out[11] = max(view.queues[user], 1) * per_mean_queue
    out[12] = 1 + 3 * per_queue
    out[13] = 1 + per_queue / (1.01 - channel.after_on)
    out[14] = 0.05 + crowding * track.rate / mean
    out[15] = (0.5 + track.level) * per_queue


@inlined
def write_queued_network(
    view: View, servers: int, counts: tuple[int, bool], sums: tuple[float, ...], out: Array
) -> None:
    """`counts` are the candidates and whether they are empty. `sums` are the candidates' mean
    queue, the running backlog and the blind load. Lengths level off, so that long queues are
    served by their ratios."""
    (n_candidates, probes), (mean_queue, backlog, blind_load) = counts, sums
    _write_network(view, servers, out)
    out[3] = n_candidates / servers
    out[4] = 1 + probes
    out[5] = mean_queue / (1 + mean_queue / 256)
    out[6] = 1 + backlog / (servers + backlog / 512)
    out[7] = 0.1 + blind_load / servers


@inlined
def bonus_after(uses: float) -> float:
    return _INDEX_BONUS * math.sqrt(math.log(1 + uses))


@inlined
def write_saturated_user(
    channel: Channel, track: Any, view: View, user: int, scales: tuple[float, ...], out: Array
) -> float:
    """`scales` are the weight over the price, and `bonus_after`. Returns the rule's value."""
    weight, bonus = scales
    worth = weight * (channel.whittle + bonus * channel.doubt + _LEAST)
    _write_user(channel, track, view, user, _LEAST, out)
    out[9] = worth
    out[10] = weight * channel.mean
    out[11] = weight * channel.after_on
    out[12] = channel.after_on
    out[13] = 0.01 + channel.after_off
    out[14] = 1 + 12 * track.mean_doubt * (channel.doubt > 0)
    out[15] = channel.spread
    return worth


@inlined
def write_saturated_network(
    view: View, servers: int, whole: Any, field: tuple[float, float], out: Array
) -> None:
    """`field` is the best value of the rule, and about how many users are close to the margin."""
    n_users, (best, rivals) = view.queues.size, field
    _write_network(view, servers, out)
    out[3] = best
    out[4] = whole.last_price / whole.price
    out[5] = 1 + 4 / (n_users - servers)
    out[6] = 0.1 + rivals
    out[7] = 4 + whole.uses / n_users if whole.learns else 300


@inlined
def _write_user(
    channel: Channel, track: Any, view: View, user: int, hope: float, out: Array
) -> None:
    success, age = channel.success + hope, age_of(view, user)
    per_success = 1 / success
    out[0] = success / (channel.mean + hope)
    out[1] = (channel.whittle + hope) * per_success
    out[2] = 1 + (channel.mean - channel.success) * channel.change * per_success
    out[3] = 1.03 - channel.success
    out[4] = 1 + ((age == 1) & (view.ack[user] == ACK))
    out[5] = 1 + age * channel.change
    out[6] = channel.change
    out[7] = 1 + 8 * channel.doubt
    out[8] = 1 + 12 * track.burst_doubt * (channel.doubt > 0)


@inlined
def _write_network(view: View, servers: int, out: Array) -> None:
    out[0] = 2
    out[1] = view.queues.size / servers
    out[2] = servers
