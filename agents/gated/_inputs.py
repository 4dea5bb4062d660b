"""The inputs of the gated index. All are positive, because the layer takes their logarithms.

Stored agents depend on these values, so changing one needs a new architecture.

In the `write_` functions, `track` is the agent's record of one user and `whole` is its record of
the whole network (see `_memory.py`). They write the inputs in the order of the tables below.
"""

import math
from typing import Any, NamedTuple

from markov_downlink._support.arrays import Array
from markov_downlink._support.compiler.jit import inlined
from markov_downlink.agents.gated._channel import SeenChannel
from markov_downlink.baselines import View, age_of
from markov_downlink.envs import ACK


class Input(NamedTuple):
    """How one input is scaled and used. The layer sees log₂(value / usual) / bits.

    Attributes:
        usual: A typical value of the input.
        bits: The typical variation of its base-2 logarithm.
        has_gate: Whether an untrained agent has a gate that follows this input.
        in_rule: Whether the input is a factor of the classical rule.
    """

    usual: float
    bits: float
    has_gate: bool = False
    in_rule: bool = False


_FLAG = (2**0.5, 0.5)
# In these names, U is the queue length, w the user's weight, s the probability of an ACK, m the
# long-run mean of s, W the Whittle index, and x = p01 + p10. "stop" is the probability of a NACK in
# the slot after an ON slot. "doubt" is the uncertainty of an estimate. The "price" is the running
# mean of the lowest w W among the served users, so it is about the value that a user needs to be
# served.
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
# The inputs of each set of weights. Saturated networks with hidden statistics have their own set,
# "exploring", because learning to explore would spoil the precise choices that known statistics
# allow.
INPUTS = {
    "queued": (_QUEUED_USER, _QUEUED_NETWORK),
    "saturated": (_SATURATED_USER, _SATURATED_NETWORK),
    "exploring": (_SATURATED_USER, _SATURATED_NETWORK),
}
GATED_FEATURES = (*_QUEUED_USER, *_QUEUED_NETWORK, *_SATURATED_USER, *_SATURATED_NETWORK)

# These bonuses favour a channel that has seldom been used, as the baseline `adaptive` does.
_INDEX_BONUS, _CHANCE_BONUS = 0.22, 0.1
# This is added to a probability so that its logarithm is finite.
_LEAST = 1e-4


@inlined
def write_queued_user(
    channel: SeenChannel, track: Any, view: View, user: int, scales: tuple[float, ...], out: Array
) -> None:
    """Write the 16 inputs of one user of a network with queues to the start of `out`.

    `scales` holds the user's weight, 1 / (the candidates' mean queue length), and the number of
    users per server. An empty queue counts as one packet.
    """
    weight, per_mean_queue, crowding = scales
    optimism = _CHANCE_BONUS * channel.doubt + _LEAST
    mean, per_queue = channel.mean + optimism, 1 / max(view.queues[user], 1)
    _write_user(channel, track, view, user, optimism, out)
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
    """Write the 8 inputs that describe a whole network with queues to the start of `out`.

    `counts` holds the number of candidates, and whether their queues are empty. `sums` holds the
    candidates' mean queue length, the running mean of the backlog, and the sum of rate / m. The two
    inputs for queue lengths have an upper limit, so that the choice among long queues depends only
    on their ratios.
    """
    (n_candidates, probes), (mean_queue, backlog, blind_load) = counts, sums
    _write_network(view, servers, out)
    out[3] = n_candidates / servers
    out[4] = 1 + probes
    out[5] = mean_queue / (1 + mean_queue / 256)
    out[6] = 1 + backlog / (servers + backlog / 512)
    out[7] = 0.1 + blind_load / servers


@inlined
def bonus_after(uses: float) -> float:
    """Return the scale of the exploration bonus, given how often all users have been served.

    `uses` is that count, in which older slots count less.
    """
    return _INDEX_BONUS * math.sqrt(math.log(1 + uses))


@inlined
def write_saturated_user(
    channel: SeenChannel, track: Any, view: View, user: int, scales: tuple[float, ...], out: Array
) -> float:
    """Write the 16 inputs of one saturated user to `out`, and return its classical rule's value.

    The rule is weight × (Whittle index + exploration bonus), and the result is divided by the
    price. The price is the running mean of the rule's lowest value among the served users. `scales`
    holds the user's weight divided by the price, and the result of `bonus_after`.
    """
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
    """Write the 8 inputs that describe a whole saturated network to the start of `out`.

    `field` holds the highest value of the classical rule, and the approximate number of users that
    are close to the threshold for being served.
    """
    n_users, (best, rivals) = view.queues.size, field
    _write_network(view, servers, out)
    out[3] = best
    out[4] = whole.last_price / whole.price
    out[5] = 1 + 4 / (n_users - servers)
    out[6] = 0.1 + rivals
    out[7] = 4 + whole.uses / n_users if whole.learns else 300


@inlined
def _write_user(
    channel: SeenChannel, track: Any, view: View, user: int, optimism: float, out: Array
) -> None:
    success, age = channel.success + optimism, age_of(view, user)
    per_success = 1 / success
    out[0] = success / (channel.mean + optimism)
    out[1] = (channel.whittle + optimism) * per_success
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
