"""The belief MDP, cut off at a given age of feedback.

Each user's belief is a node of its ladder: NACK and ACK at age 1, NACK at ages 2 to D0, ACK at
ages 2 to D1, and π. A state is the team of K users served last, the other users' nodes, and the
team's own nodes, each one of the first two.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from markov_downlink._support.arrays import Array, Floats, Ints
from markov_downlink._support.compiler.jit import inlined
from markov_downlink.bounds._closed_forms import on_after_off, on_after_on
from markov_downlink.envs import Network

# The oldest NACK and ACK that every ladder tells apart.
LEAST_DEPTH = 3


class BeliefLayout(NamedTuple):
    """Where a state lies: `starts[team]` plus each user's node times `strides[team, user]`."""

    depths: Ints  # D0 and D1, a row for each user
    starts: Ints
    strides: Ints
    teams: Ints  # every choice of K users, a row each


class BeliefStates:
    """The pessimistic model: a NACK stops ageing at D0, and an ACK older than D1 counts as π.

    Attributes:
        belief: by state and user.
        successor: by state and team, the state after NACKs from all of the team. For other
            feedback add its ACKs as a binary number, with the first user's as the highest digit.
    """

    def __init__(self, network: Network, depths: Ints) -> None:
        self.network = network
        n_users = network.n_users
        teams = _teams(n_users, network.servers)
        self._axes = [
            [*(user for user in range(n_users) if user not in team), *team] for team in teams
        ]
        self._shapes = _shapes(depths, network.servers)
        starts = np.cumsum([0, *(math.prod(shape) for shape in self._shapes)])
        strides = np.empty((len(teams), n_users), np.int64)
        for last, shape in enumerate(self._shapes):
            strides[last, self._axes[last]] = [math.prod(shape[k + 1 :]) for k in range(n_users)]
        self.layout, self.size = (
            BeliefLayout(depths, starts, strides, np.array(teams)),
            int(starts[-1]),
        )

        self.nodes = np.empty((self.size, n_users), np.int32)
        for last, shape in enumerate(self._shapes):
            grid = np.indices(shape, np.int32).reshape(n_users, -1).T
            self.nodes[starts[last] : starts[last + 1], self._axes[last]] = grid
        self.belief = np.empty(self.nodes.shape)
        rested = np.empty_like(self.nodes)
        for user, nodes in enumerate(self.nodes.T):
            beliefs, next_nodes = _user_nodes(network, depths, user)
            self.belief[:, user], rested[:, user] = beliefs[nodes], next_nodes[nodes]
        others = strides * np.array(
            [[user not in team for user in range(n_users)] for team in teams]
        )
        self.successor = (starts[:-1] + rested @ others.T).astype(np.uint32)

    def oldest_nodes(self, user: int) -> list[int]:
        depths = self.layout.depths
        return [node_of(depths, user, ack, depths[user, int(ack > 0)]) for ack in (-1, 1)]

    def reveal(self, values: Floats) -> None:
        """Turn values of the pessimistic model into those of the optimistic one, in place.

        There a genie splits each oldest belief into the one before it and π, keeping its mean.
        No belief is ever rounded then, and the scheduler only knows more than it really would.
        """
        starts = self.layout.starts
        correlation = 1 - self.network.p01 - self.network.p10
        for last, shape in enumerate(self._shapes):
            block = values[starts[last] : starts[last + 1]].reshape(shape)
            for axis, user in enumerate(self._axes[last][: -self.network.servers]):
                by_node, kept = block.swapaxes(0, axis), max(correlation[user], 0)
                for oldest in self.oldest_nodes(user):
                    by_node[oldest] = kept * by_node[oldest - 1] + (1 - kept) * by_node[-1]


def count_states(depths: Ints, servers: int = 1) -> int:
    return sum(math.prod(shape) for shape in _shapes(depths, servers))


@inlined
def node_of(depths: Ints, user: int, ack: int, age: int) -> int:
    after_nack, after_ack = int(depths[user, 0]), int(depths[user, 1])
    if ack == 0 or (ack > 0 and age > after_ack):
        return after_nack + after_ack
    if age <= 1:
        return 1 if ack > 0 else 0
    return after_nack + age - 1 if ack > 0 else min(age, after_nack)


def _teams(n_users: int, servers: int) -> list[tuple[int, ...]]:
    return list(itertools.combinations(range(n_users), servers))


def _shapes(depths: Ints, servers: int) -> list[tuple[int, ...]]:
    sizes = (depths.sum(axis=1) + 1).tolist()
    return [
        (*(size for user, size in enumerate(sizes) if user not in team), *[2] * servers)
        for team in _teams(len(sizes), servers)
    ]


def _user_nodes(network: Network, depths: Ints, user: int) -> tuple[Floats, Array]:
    """Each node's belief, and the node that follows it after a slot of rest."""
    size = depths[user].sum() + 1
    beliefs, next_nodes = np.full(size, network.stationary[user]), np.full(size, size - 1)
    for ack, depth, on_after in zip(
        (-1, 1), depths[user], (on_after_off, on_after_on), strict=True
    ):
        nodes = [node_of(depths, user, ack, age) for age in range(1, depth + 2)]
        beliefs[nodes[:-1]] = on_after(network, np.arange(1, depth + 1)[:, None])[:, user]
        next_nodes[nodes[:-1]] = nodes[1:]
    return beliefs, next_nodes
