"""One round of RR(φ), from which RR, RandRR and QRR are all built.

Memory keeps every user in least-recently-used order. A new round moves its members to the
back, in their order, and serves them there: the list is then in order again when it ends.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from markov_downlink._support.arrays import Bools, Floats, Ints
from markov_downlink._support.compiler.instructions import rarely
from markov_downlink._support.compiler.jit import inlined
from markov_downlink.baselines.base import MEMORY_START, CompiledPolicy, View, age_of, next_uniform
from markov_downlink.envs import (
    ACK,
    NO_FEEDBACK,
    Network,
    Word,
    packet_code,
    require_paper_channels,
    zeros_apart,
)

# Places in memory.
_NEXT = MEMORY_START  # position in the order of the user to visit next
_SENDING = MEMORY_START + 1  # whether the visit in hand began with data
_ROUND_SIZE = MEMORY_START + 2
_ORDER = MEMORY_START + 3

_KEPT_POWERS = 64

# (parameters, view, memory) -> M, after `bring_to_back`.
PickRound = Callable[[Any, View, Ints], int]


class Channels(NamedTuple):
    stationary: Floats
    log_correlation: Floats
    # Workspace
    members: Bools
    held: Ints
    decays: Floats  # the correlation's first powers for each user, or 0 until they are needed


class RoundPolicy(CompiledPolicy):
    reads_beliefs = False
    sends_dummies = True

    def __init__(self, network: Network, seed: int | None = 0) -> None:
        require_paper_channels(network, self.name)
        super().__init__(network, seed)

    def first_memory(self, age: Ints, queues: Ints) -> Ints:
        return np.concatenate([[age.size, False, 0], np.argsort(-age, kind="stable")])


def channels_for(network: Network) -> Channels:
    correlation = np.maximum(1 - network.p01 - network.p10, 1e-300)
    members, held = (zeros_apart(network.n_users, dtype) for dtype in (np.bool_, np.int64))
    decays = zeros_apart(network.n_users * _KEPT_POWERS, np.float64)
    return Channels(network.stationary, np.log(correlation), members, held, decays)


@inlined
def end_of_order(view: View) -> int:
    """Where the memory that the rounds do not use begins."""
    return _ORDER + view.queues.size


@inlined
def faithful_visit(pick_round: PickRound, parameters: Any, view: View, memory: Ints) -> int:
    """Step 2 of RR(φ): data until a NACK, or a single dummy, as the coin falls."""
    user = visited_user(memory)
    if memory[_SENDING] and view.ack[user] == ACK:
        return user
    user = next_user(pick_round, parameters, view, memory)
    sends_data = opens_with_data(parameters.channels, view, memory, user, memory[_ROUND_SIZE])
    memory[_SENDING] = sends_data
    return packet_code(user, sends_data, view.queues.size)


@inlined
def opens_with_data(channels: Channels, view: View, memory: Ints, user: int, size: int) -> bool:
    """The coin for a visit in a round of `size` users."""
    stationary = channels.stationary[user]
    # Equation (2), exact in float64 and without reading the other users' beliefs.
    surprise = ((view.ack[user] == ACK) - stationary) * (view.ack[user] != NO_FEEDBACK)
    belief = stationary + surprise * _decay(channels, user, age_of(view, user))
    guaranteed = stationary * (1 - _decay(channels, user, size))
    return bool(next_uniform(memory) * belief < guaranteed)


@inlined
def _decay(channels: Channels, user: int, slots: int) -> float:
    # Below e^-40 it changes no float64 probability, and exp is slow where it underflows.
    exponent = channels.log_correlation[user] * slots
    if exponent <= -40:
        return 0.0
    if Word(slots) >= _KEPT_POWERS:
        return float(np.exp(exponent))
    place = Word(user * _KEPT_POWERS + slots)
    if rarely(channels.decays[place] == 0):
        channels.decays[place] = np.exp(exponent)
    return float(channels.decays[place])


@inlined
def visited_user(memory: Ints) -> int:
    user: int = memory[_ORDER + memory[_NEXT] - 1]
    return user


@inlined
def next_user(pick_round: PickRound, parameters: Any, view: View, memory: Ints) -> int:
    if memory[_NEXT] == view.queues.size:
        memory[_ROUND_SIZE] = pick_round(parameters, view, memory)
        memory[_NEXT] = view.queues.size - memory[_ROUND_SIZE]
    memory[_NEXT] += 1
    return visited_user(memory)


@inlined
def bring_to_back(members: Bools, held: Ints, memory: Ints) -> int:
    """Make `members` the next round. Returns their number."""
    order = memory[_ORDER : _ORDER + members.size]
    kept = moved = 0
    for position in range(order.size):
        user = order[position]
        # Writing to both lists and advancing one is quicker than a branch.
        order[kept] = held[moved] = user
        moved += members[user]
        kept += not members[user]
    for position in range(moved):
        order[kept + position] = held[position]
    return moved


@inlined
def last_round_size(memory: Ints) -> int:
    """0 before the first round."""
    size: int = memory[_ROUND_SIZE]
    return size
