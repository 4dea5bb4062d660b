"""The paper's round robins on K servers, each with a group of its own for the length of a shift."""

from typing import NamedTuple

import numpy as np

from markov_downlink._support.arrays import Floats, Ints
from markov_downlink._support.compiler.jit import inlined
from markov_downlink.baselines.base import MEMORY_START, View, next_uniform
from markov_downlink.baselines.paper._rounds import (
    Channels,
    RoundPolicy,
    channels_for,
    opens_with_data,
)
from markov_downlink.bounds import IDLE, RoundRobinGroup, closed_forms
from markov_downlink.envs import ACK, Network, idle_code, packet_code

# A change of shift cuts a round and a burst short. The mean shift lasts this many of the longer.
_ROUNDS_A_SHIFT = 200

# Places in memory, and then in each server's part of it.
_HAS_BEGUN, _SLOT, _SHIFT, _SERVERS = range(MEMORY_START, MEMORY_START + 4)
_USER, _SENDING, _ROUND, _VISITS_LEFT, _PER_SERVER = range(5)


class Shifts(NamedTuple):
    channels: Channels
    ends: Ints  # of each shift, in slots since the first began
    duties: Ints  # by shift and server, a group or IDLE
    first_round: Ints  # by group
    cumulative_alpha: Floats  # by round, within its group
    first_member: Ints  # by round
    members: Ints


def make_shifts(
    network: Network, groups: list[RoundRobinGroup], times: Floats, duties: Ints
) -> Shifts:
    rounds = [group.users[subset] for group in groups for subset in group.subsets]
    longest = max(closed_forms.visit_length(network, one.size)[one].sum() for one in rounds)
    longest = max(longest, 1 / network.p10.min())
    ends = np.ceil(np.cumsum(times) * _ROUNDS_A_SHIFT * longest * times.size).astype(np.int64)
    return Shifts(
        channels_for(network),
        ends,
        np.array(duties, np.int64, order="C"),
        np.cumsum([0, *(group.alpha.size for group in groups)], dtype=np.int64),
        np.concatenate([group.alpha.cumsum() / group.alpha.cumsum()[-1] for group in groups]),
        np.cumsum([0, *map(len, rounds)], dtype=np.int64),
        np.concatenate(rounds, dtype=np.int64),
    )


class TeamRounds(RoundPolicy):
    """A round robin that also runs on several servers, by the shifts that a subclass sets."""

    _shifts: Shifts

    def first_memory(self, age: Ints, queues: Ints) -> Ints:
        if not self.fills_actions:
            return super().first_memory(age, queues)
        return np.zeros(_SERVERS - MEMORY_START + self.network.servers * _PER_SERVER, np.int64)


@inlined
def team_rounds(shifts: Shifts, view: View, memory: Ints, actions: Ints) -> None:
    if not memory[_HAS_BEGUN]:
        # Anywhere in the cycle, so that short runs too give each shift its share.
        memory[_HAS_BEGUN], memory[_SLOT] = True, int(next_uniform(memory) * shifts.ends[-1])
    while shifts.ends.size > 1 and memory[_SLOT] >= shifts.ends[memory[_SHIFT]]:
        memory[_SHIFT] = (memory[_SHIFT] + 1) % shifts.ends.size
        if memory[_SHIFT] == 0:
            memory[_SLOT] = 0
        memory[_SERVERS:].fill(0)
    memory[_SLOT] += 1
    for server in range(actions.size):
        group, own = (
            shifts.duties[memory[_SHIFT], server],
            memory[_SERVERS + server * _PER_SERVER :],
        )
        is_idle = group == IDLE
        actions[server] = (
            idle_code(view.queues.size) if is_idle else _visit(shifts, group, view, memory, own)
        )


@inlined
def _visit(shifts: Shifts, group: int, view: View, memory: Ints, own: Ints) -> int:
    if own[_SENDING] and view.ack[own[_USER]] == ACK:
        return int(own[_USER])
    starts_round = own[_VISITS_LEFT] == 0
    if starts_round:
        level, own[_ROUND] = next_uniform(memory), shifts.first_round[group]
        while level >= shifts.cumulative_alpha[own[_ROUND]]:
            own[_ROUND] += 1
    members = shifts.members[
        shifts.first_member[own[_ROUND]] : shifts.first_member[own[_ROUND] + 1]
    ]
    own[_VISITS_LEFT] = (members.size if starts_round else own[_VISITS_LEFT]) - 1
    user: int = members[0]
    for member in members:
        user = member if view.last_used[member] < view.last_used[user] else user
    own[_USER] = user
    own[_SENDING] = opens_with_data(shifts.channels, view, memory, user, members.size)
    return packet_code(user, own[_SENDING], view.queues.size)
