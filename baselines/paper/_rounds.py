"""One round of RR(φ), from which RR, RandRR and QRR are all built.

Memory keeps every user in least-recently-used order. A new round moves its members to the
back, in their order, and serves them there: the list is then in order again when it ends.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from markov_downlink._support.arrays import Bools, Floats, Ints, record_of
from markov_downlink._support.compiler.instructions import rarely
from markov_downlink._support.compiler.jit import inlined
from markov_downlink.baselines.base import (
    CompiledPolicy,
    View,
    age_of,
    first_part,
    first_record,
    next_part,
    next_uniform,
    pack,
)
from markov_downlink.envs import (
    ACK,
    NO_FEEDBACK,
    Network,
    Word,
    packet_code,
    require_paper_channels,
    zeros_apart,
)

# The memory is one `_PROGRESS` record, and then the order of the users.
_PROGRESS = record_of(
    next_position=np.int64,  # The position in the order of the user to visit next.
    sends_data=np.int64,  # Whether the current visit began with a data packet.
    round_size=np.int64,  # It is 0 before the first round.
)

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
        progress = np.zeros(1, _PROGRESS)
        progress["next_position"] = age.size  # As if a round had just ended.
        return pack(progress, np.argsort(-age, kind="stable"))


def channels_for(network: Network) -> Channels:
    correlation = np.maximum(1 - network.p01 - network.p10, 1e-300)
    members, held = (zeros_apart(network.n_users, dtype) for dtype in (np.bool_, np.int64))
    decays = zeros_apart(network.n_users * _KEPT_POWERS, np.float64)
    return Channels(network.stationary, np.log(correlation), members, held, decays)


@inlined
def order_in(memory: Ints, n_users: int) -> tuple[Ints, Ints]:
    """Return the order of the users, and the words after it, which a subclass may use."""
    _, rest = first_part(memory, _PROGRESS, 1)
    return next_part(rest, np.int64, n_users)


@inlined
def faithful_visit(pick_round: PickRound, parameters: Any, view: View, memory: Ints) -> int:
    """Step 2 of RR(φ): data until a NACK, or a single dummy, as the coin falls."""
    progress, user = first_record(memory, _PROGRESS), visited_user(view, memory)
    if progress.sends_data and view.ack[user] == ACK:
        return user
    user = next_user(pick_round, parameters, view, memory)
    sends_data = opens_with_data(parameters.channels, view, memory, user, progress.round_size)
    progress.sends_data = sends_data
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
def visited_user(view: View, memory: Ints) -> int:
    order, _ = order_in(memory, view.queues.size)
    user: int = order[first_record(memory, _PROGRESS).next_position - 1]
    return user


@inlined
def next_user(pick_round: PickRound, parameters: Any, view: View, memory: Ints) -> int:
    progress = first_record(memory, _PROGRESS)
    if progress.next_position == view.queues.size:
        progress.round_size = pick_round(parameters, view, memory)
        progress.next_position = view.queues.size - progress.round_size
    progress.next_position += 1
    return visited_user(view, memory)


@inlined
def bring_to_back(members: Bools, held: Ints, memory: Ints) -> int:
    """Make `members` the next round. Returns their number."""
    order, _ = order_in(memory, members.size)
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
    size: int = first_record(memory, _PROGRESS).round_size
    return size
