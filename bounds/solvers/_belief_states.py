"""The states of the belief MDP, which is made finite by cutting off the age of feedback.

A user's belief depends only on its last feedback and on the age of that feedback. We tell NACKs
apart up to the age D0 and ACKs up to the age D1, and call these two ages the user's *depths*. Each
belief that remains is a *node*. The nodes are numbered in this order: a NACK of age 1, an ACK of
age 1, NACKs of ages 2 to D0, ACKs of ages 2 to D1, and the stationary probability π.

A *team* is a set of K users that are served in the same slot. A state consists of the team that was
served last, the nodes of the other users, and the nodes of the team's own users. The team's
feedback has age 1, so each of its nodes is 0 or 1.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from markov_downlink._support.arrays import Array, Floats, Ints
from markov_downlink._support.compiler.jit import inlined
from markov_downlink.bounds._closed_forms import on_after_off, on_after_on
from markov_downlink.envs import Network

# The smallest depth: NACKs and ACKs are always told apart at least up to this age.
LEAST_DEPTH = 3


class BeliefLayout(NamedTuple):
    """How the belief states are numbered.

    The number of a state is `starts[team]` plus, for each user, its node times
    `strides[team, user]`. Here `team` is the row of `teams` that was served last.

    Attributes:
        depths: A row for each user, with the oldest age of a NACK and of an ACK that has a node.
        starts: The number of each team's first state, followed by the number of all states.
        strides: For each team and user, the step in the state's number from one node to the next.
        teams: Every set of K users, one in each row.
    """

    depths: Ints
    starts: Ints
    strides: Ints
    teams: Ints


class BeliefStates:
    """The states and transitions of the pessimistic model of a network.

    In this model a NACK stops ageing at the age D0, and an ACK that is older than D1 counts as π.
    No belief is then higher than the true one, so the real network can deliver whatever this model
    delivers.

    Attributes:
        network: The network that is modelled.
        layout: How the states are numbered.
        size: The number of states.
        nodes: For each state and user, the user's node.
        belief: For each state and user, the probability that the user's channel is ON.
        successor: For each state and team, the next state if that team is served and all of its
            users NACK. For other feedback, add the binary number that has a 1 for each ACK, with
            the team's first user as the highest digit.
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
        """Return the two node numbers that stand for the user's oldest NACK and its oldest ACK."""
        depths = self.layout.depths
        return [node_of(depths, user, ack, depths[user, int(ack > 0)]) for ack in (-1, 1)]

    def reveal(self, values: Floats) -> None:
        """Turn values of the pessimistic model into those of the optimistic one, in place.

        In the optimistic model, a genie tells the scheduler a little about each channel whose
        feedback reaches the oldest age. The belief then becomes either the belief of one slot
        earlier or π, at random, with probabilities that keep its mean. No belief is ever rounded,
        and the scheduler only knows more than it really would. So this model's optimum is an upper
        bound.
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
    """Return the number of belief states that a model with these depths has."""
    return sum(math.prod(shape) for shape in _shapes(depths, servers))


@inlined
def node_of(depths: Ints, user: int, ack: int, age: int) -> int:
    """Return the number of the belief (the node) of a user whose last feedback is `age` slots old.

    `depths` is `BeliefLayout.depths`. `ack` is 1 for an ACK, -1 for a NACK, and 0 if the user has
    had no feedback yet.
    """
    after_nack, after_ack = int(depths[user, 0]), int(depths[user, 1])
    if ack == 0 or (ack > 0 and age > after_ack):
        return after_nack + after_ack
    if age <= 1:
        return 1 if ack > 0 else 0
    return after_nack + age - 1 if ack > 0 else min(age, after_nack)


def _teams(n_users: int, servers: int) -> list[tuple[int, ...]]:
    return list(itertools.combinations(range(n_users), servers))


def _shapes(depths: Ints, servers: int) -> list[tuple[int, ...]]:
    """For each team, return the array shape of the states in which that team was served last."""
    sizes = (depths.sum(axis=1) + 1).tolist()
    return [
        (*(size for user, size in enumerate(sizes) if user not in team), *[2] * servers)
        for team in _teams(len(sizes), servers)
    ]


def _user_nodes(network: Network, depths: Ints, user: int) -> tuple[Floats, Array]:
    """Return two arrays over a user's nodes: the belief, and the next node if it is not served."""
    size = depths[user].sum() + 1
    beliefs, next_nodes = np.full(size, network.stationary[user]), np.full(size, size - 1)
    for ack, depth, on_after in zip(
        (-1, 1), depths[user], (on_after_off, on_after_on), strict=True
    ):
        nodes = [node_of(depths, user, ack, age) for age in range(1, depth + 2)]
        beliefs[nodes[:-1]] = on_after(network, np.arange(1, depth + 1)[:, None])[:, user]
        next_nodes[nodes[:-1]] = nodes[1:]
    return beliefs, next_nodes
