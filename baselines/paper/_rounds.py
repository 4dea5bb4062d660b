"""The rounds of the paper's round robin RR(φ), on which RR, RandRR and QRR are all built.

A *round* visits each user of a set φ once, starting with the one that was served longest ago. A
*visit* either sends data until the first NACK, or sends a single dummy packet. A random draw
decides which, so that the visit's length is distributed as the paper's analysis assumes.

A policy's memory lists all users in the order in which they were last served. A new round moves its
members to the back of the list, keeping their order, and visits them there. So the list is in order
again when the round ends.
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

# It takes a rule's arguments, starts a round with `bring_to_back`, and returns the round's size.
PickRound = Callable[[Any, View, Ints], int]


class Channels(NamedTuple):
    """The channels' statistics and the work arrays that the rounds need."""

    stationary: Floats
    log_correlation: Floats
    # Work arrays.
    members: Bools
    held: Ints
    decays: Floats  # The first results of `_decay` for each user. Each is 0 until it is needed.


class RoundPolicy(CompiledPolicy):
    """The base of the policies that play the paper's rounds. They need the paper's channels."""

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
    """Return the list of users in a policy's `memory`, and the rest of the memory after it.

    The list is an array of user numbers, in the order in which the users were last served. A
    subclass of `RoundPolicy` may keep its own data in the rest. Nothing is copied.
    """
    _, rest = first_part(memory, _PROGRESS, 1)
    return next_part(rest, np.int64, n_users)


@inlined
def faithful_visit(pick_round: PickRound, parameters: Any, view: View, memory: Ints) -> int:
    """Return the action code for this slot, exactly as step 2 of the paper's RR(φ) gives it.

    A visit is one user's turn in a round. The current visit goes on if its data was ACKed, and
    otherwise the next visit begins. If the round is over, `pick_round` is called to start another.
    The progress is recorded in the policy's `memory`.
    """
    progress, user = first_record(memory, _PROGRESS), visited_user(view, memory)
    if progress.sends_data and view.ack[user] == ACK:
        return user
    user = next_user(pick_round, parameters, view, memory)
    sends_data = opens_with_data(parameters.channels, view, memory, user, progress.round_size)
    progress.sends_data = sends_data
    return packet_code(user, sends_data, view.queues.size)


@inlined
def opens_with_data(channels: Channels, view: View, memory: Ints, user: int, size: int) -> bool:
    """Draw how a user's turn begins, and return True for data or False for a dummy packet.

    The probability of data is P01^(M) / ω. Here M is `size`, the number of users in the round, and
    ω is the user's belief. The draw advances the random stream in the policy's `memory`.
    """
    stationary = channels.stationary[user]
    # The belief comes from equation (2) of the paper. That is exact in float64, and a rollout then
    # need not update the other users' beliefs.
    surprise = ((view.ack[user] == ACK) - stationary) * (view.ack[user] != NO_FEEDBACK)
    belief = stationary + surprise * _decay(channels, user, age_of(view, user))
    guaranteed = stationary * (1 - _decay(channels, user, size))
    return bool(next_uniform(memory) * belief < guaranteed)


@inlined
def _decay(channels: Channels, user: int, slots: int) -> float:
    """Return the channel's correlation, 1 - p01 - p10, to the power `slots`."""
    # A power below e^-40 is too small to change a probability, and exp is slow when it underflows.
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
    """Return the number of the user whose turn it is in the current round."""
    order, _ = order_in(memory, view.queues.size)
    user: int = order[first_record(memory, _PROGRESS).next_position - 1]
    return user


@inlined
def next_user(pick_round: PickRound, parameters: Any, view: View, memory: Ints) -> int:
    """Pass the turn to the next user of the round, and return that user's number.

    If the round is over, `pick_round` is first called to start another. The progress is recorded in
    the policy's `memory`.
    """
    progress = first_record(memory, _PROGRESS)
    if progress.next_position == view.queues.size:
        progress.round_size = pick_round(parameters, view, memory)
        progress.next_position = view.queues.size - progress.round_size
    progress.next_position += 1
    return visited_user(view, memory)


@inlined
def bring_to_back(members: Bools, held: Ints, memory: Ints) -> int:
    """Start a round by moving its users to the back of the list in the policy's `memory`.

    `members` has a flag for each user, which is true if the user is in the round. `held` is a work
    array. The result is the number of users in the round.
    """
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
    """Return the number of users in the current round, or 0 before the first round."""
    size: int = first_record(memory, _PROGRESS).round_size
    return size
