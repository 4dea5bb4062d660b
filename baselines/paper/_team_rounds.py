"""The paper's round robins on K servers, each with a group of its own for the length of a shift."""

from typing import NamedTuple

import numpy as np

from markov_downlink._support.arrays import Floats, Ints, record_of
from markov_downlink._support.compiler.jit import inlined
from markov_downlink.baselines.base import Record, View, first_part, next_part, next_uniform, pack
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

# The memory is one `_CYCLE` record, and then a `_SERVER` record for each server.
_CYCLE = record_of(
    has_begun=np.int64,
    slot=np.int64,  # The slots since the first shift of the cycle began.
    shift=np.int64,
)
_SERVER = record_of(
    user=np.int64,  # The user that it is visiting.
    sends_data=np.int64,  # Whether that visit began with a data packet.
    drawn_round=np.int64,
    visits_left=np.int64,  # The visits of that round that have not begun.
)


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
        return pack(np.zeros(1, _CYCLE), np.zeros(self.network.servers, _SERVER))


@inlined
def team_rounds(shifts: Shifts, view: View, memory: Ints, actions: Ints) -> None:
    cycles, server_words = first_part(memory, _CYCLE, 1)
    cycle, servers = cycles[0], next_part(server_words, _SERVER, actions.size)[0]
    if not cycle.has_begun:
        # Anywhere in the cycle, so that short runs too give each shift its share.
        cycle.has_begun, cycle.slot = True, int(next_uniform(memory) * shifts.ends[-1])
    while shifts.ends.size > 1 and cycle.slot >= shifts.ends[cycle.shift]:
        cycle.shift = (cycle.shift + 1) % shifts.ends.size
        if cycle.shift == 0:
            cycle.slot = 0
        server_words.fill(0)
    cycle.slot += 1
    for server in range(actions.size):
        group, own = shifts.duties[cycle.shift, server], servers[server]
        is_idle = group == IDLE
        actions[server] = (
            idle_code(view.queues.size) if is_idle else _visit(shifts, group, view, memory, own)
        )


@inlined
def _visit(shifts: Shifts, group: int, view: View, memory: Ints, own: Record) -> int:
    if own.sends_data and view.ack[own.user] == ACK:
        return int(own.user)
    starts_round = own.visits_left == 0
    if starts_round:
        level, own.drawn_round = next_uniform(memory), shifts.first_round[group]
        while level >= shifts.cumulative_alpha[own.drawn_round]:
            own.drawn_round += 1
    members = shifts.members[
        shifts.first_member[own.drawn_round] : shifts.first_member[own.drawn_round + 1]
    ]
    own.visits_left = (members.size if starts_round else own.visits_left) - 1
    user: int = members[0]
    for member in members:
        user = member if view.last_used[member] < view.last_used[user] else user
    own.user = user
    own.sends_data = opens_with_data(shifts.channels, view, memory, user, members.size)
    return packet_code(user, own.sends_data, view.queues.size)
