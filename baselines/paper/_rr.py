"""The paper's round robins over a fixed set of users, RR(M) and RR(φ)."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from markov_downlink._support.arrays import Bools, Ints
from markov_downlink._support.compiler.jit import inlined
from markov_downlink._support.errors import InputError, whole_number
from markov_downlink.baselines.base import Rule, View
from markov_downlink.baselines.paper._rounds import (
    Channels,
    bring_to_back,
    channels_for,
    faithful_visit,
    last_round_size,
)
from markov_downlink.baselines.paper._team_rounds import (
    Shifts,
    TeamRounds,
    make_shifts,
    team_rounds,
)
from markov_downlink.bounds import IDLE, RoundRobinGroup
from markov_downlink.envs import Network


class _Parameters(NamedTuple):
    channels: Channels
    members: Bools


class RoundRobin(TeamRounds):
    """The paper's round robin, which visits a fixed set of users in turn.

    A visit either sends data until the first NACK, or sends one dummy packet. A random draw decides
    which. With K servers, the users are assigned to the servers in turn, and each server visits
    only its own users.

    Args:
        network: The network to schedule.
        seed: The seed of the policy's own random numbers.
        users: A number M to visit the first M users, which the paper calls RR(M), or a list of
            users, which it calls RR(φ). By default all users are visited.

    Raises:
        InputError: If `users` is invalid, or if the channels are lossy, negatively correlated or
            not independent.

    Example:
        >>> from markov_downlink import load_scenario
        >>> from markov_downlink.baselines import RoundRobin
        >>> network = load_scenario("mixed3", saturated=True).network
        >>> RoundRobin(network, users=[0, 2]).name
        'rr:0+2'
    """

    name = "rr"
    reads_queues = False

    def __init__(
        self, network: Network, seed: int | None = 0, *, users: int | Iterable[int] | None = None
    ) -> None:
        super().__init__(network, seed)
        if users is None:
            self._members = np.ones(network.n_users, np.bool_)
        elif isinstance(users, Iterable):
            self._members = membership(users, network.n_users)
            self.name = "rr:" + "+".join(map(str, np.flatnonzero(self._members)))
        else:
            size = whole_number("M in rr:M", users, 1, network.n_users)
            self._members = np.arange(network.n_users) < size
            self.name = f"rr:{size}"
        if self.fills_actions:
            members, servers = np.flatnonzero(self._members), np.arange(network.servers)
            assigned = [members[server :: servers.size] for server in servers[: members.size]]
            groups = [
                RoundRobinGroup(own, np.ones((1, own.size), np.bool_), np.ones(1))
                for own in assigned
            ]
            duties = np.where(servers < len(groups), servers, IDLE)
            self._shifts = make_shifts(network, groups, np.ones(1), duties[None])

    def rule(self) -> Rule:
        return team_rounds if self.fills_actions else _round_robin

    def parameters(self) -> _Parameters | Shifts:
        if self.fills_actions:
            return self._shifts
        return _Parameters(channels_for(self.network), self._members)


def membership(users: Iterable[int], n_users: int) -> Bools:
    """Check a list of user numbers, and return `n_users` flags that are true for those listed."""
    chosen = [whole_number("a round's user", user, 0, n_users - 1) for user in users]
    if not chosen or len(set(chosen)) != len(chosen):
        raise InputError(f"the round {chosen} must list at least one user, and each only once")
    return np.isin(np.arange(n_users), chosen)


@inlined
def _same_round(parameters: _Parameters, view: View, memory: Ints) -> int:
    """Start another round of the same users, and return how many they are.

    Only the first round has to reorder the list of users in the policy's `memory`.
    """
    size = last_round_size(memory)
    return size if size else bring_to_back(parameters.members, parameters.channels.held, memory)


@inlined
def _round_robin(parameters: _Parameters, view: View, memory: Ints) -> int:
    return faithful_visit(_same_round, parameters, view, memory)
