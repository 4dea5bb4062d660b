"""The paper's round robins on K servers.

Time is divided into *shifts*, which repeat in a cycle. During a shift, each server plays rounds on
its own group of users, or is idle.
"""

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

# A change of shift interrupts a round and a burst. To make that loss small, the mean shift is this
# many times as long as the longest mean round or mean burst.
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
    """The cycle of shifts, as arrays for the rule.

    Attributes:
        channels: The channels' statistics.
        ends: The slot at which each shift ends, counted from the start of the cycle.
        duties: For each shift and server, the number of its group, or `IDLE`.
        first_round: For each group, the number of its first round. The groups' rounds are numbered
            one after another.
        cumulative_alpha: For each round, its probability plus that of its group's earlier rounds.
        first_member: For each round, the position in `members` at which its users start.
        members: The users of all rounds.
    """

    channels: Channels
    ends: Ints
    duties: Ints
    first_round: Ints
    cumulative_alpha: Floats
    first_member: Ints
    members: Ints


def make_shifts(
    network: Network, groups: list[RoundRobinGroup], times: Floats, duties: Ints
) -> Shifts:
    """Return the cycle of shifts, in which shift s gets the share `times[s]` of the slots.

    A shift is a period in which each server keeps to one group of users. `duties[s, k]` is the
    position in `groups` of the group that server k serves in shift s, or `IDLE`.
    """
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
    """A round robin that can also use several servers. A subclass then sets `_shifts`."""

    _shifts: Shifts

    def first_memory(self, age: Ints, queues: Ints) -> Ints:
        if not self.fills_actions:
            return super().first_memory(age, queues)
        return pack(np.zeros(1, _CYCLE), np.zeros(self.network.servers, _SERVER))


@inlined
def team_rounds(shifts: Shifts, view: View, memory: Ints, actions: Ints) -> None:
    """Write each server's action code to `actions`. This is the rule for several servers.

    It also advances the cycle of shifts, whose position is kept in the policy's `memory`.
    """
    cycles, server_words = first_part(memory, _CYCLE, 1)
    cycle, servers = cycles[0], next_part(server_words, _SERVER, actions.size)[0]
    if not cycle.has_begun:
        # Start at a random slot of the cycle, so that short runs also give each shift its share.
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
    """Return this slot's action code for the server that serves group number `group`.

    The server stays with its user while data is ACKed, and otherwise turns to the next user of its
    round. `own` is the server's `_SERVER` record, and is updated in place.
    """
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
