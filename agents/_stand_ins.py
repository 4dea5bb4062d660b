"""What the features are made from where the paper's beliefs are not to be had.

A lossy or an unknown channel is shown as a lossless chain with the same mean and the same chance
of an ACK after an ACK. Its belief is the chance of success, and every age is 1.
"""

from typing import Any, NamedTuple

import numpy as np

from markov_downlink._support.arrays import Array, Floats, Ints
from markov_downlink._support.compiler.jit import inlined, kernel
from markov_downlink._support.errors import InputError
from markov_downlink.agents._features import features_of, user_features
from markov_downlink.baselines import (
    Bank,
    Statistics,
    View,
    as_mapping,
    first_estimates,
    hidden_chain,
    make_bank,
    read_observation,
    statistics_of,
    update_estimates,
)
from markov_downlink.envs import HiddenNetwork, Network, believed_success, is_lossy, zeros_apart

# The ends of the features' space. They differ so that a model's space says which it was shown.
KNOWN_LIMIT, ESTIMATED_LIMIT = 50, 64


class StandIn(NamedTuple):
    """For one network. If its statistics are hidden, `known` is written in each slot."""

    known: Statistics
    success: Floats  # by user and state
    bank: Bank
    belief: Floats  # workspace
    last_used: Ints


def make_stand_in(network: Network) -> StandIn:
    belief, last_used = (
        zeros_apart(network.n_users, np.float64),
        np.zeros(network.n_users, np.int64),
    )
    if isinstance(network, HiddenNetwork):
        p01, p10, rates = (zeros_apart(network.n_users, np.float64) for _ in range(3))
        p01[:] = p10[:] = 0.5
        known, success = Statistics(p01, p10, rates, network.weights.copy()), np.empty((0, 2))
    else:
        off, spread = network.success_off, network.success_on - network.success_off
        p01, p10 = _chain_of_outcomes(network.p01, network.p10, off, spread)
        known = statistics_of(network)._replace(p01=p01, p10=p10, success=None)
        success = believed_success(network)
    return StandIn(known, success, make_bank(), belief, last_used)


@inlined
def through_loss(stand_in: StandIn, view: View, memory: Ints) -> View:
    for user in range(view.queues.size):
        off, on = stand_in.success[user, 0], stand_in.success[user, 1]
        stand_in.belief[user] = off + (on - off) * np.float32(view.belief[user])
    return View(1, view.ack, stand_in.last_used, stand_in.belief, view.queues)


@inlined
def as_estimated(stand_in: StandIn, view: View, memory: Ints) -> View:
    (estimates,) = update_estimates(stand_in.bank, view, memory)
    for user in range(estimates.size):
        estimate, known = estimates[user], stand_in.known
        p01, p10, _ = hidden_chain(estimate)
        known.p01[user], known.p10[user] = _chain_of_outcomes(
            p01, p10, estimate.off, estimate.spread
        )
        stand_in.belief[user] = estimate.success
    return View(1, view.ack, stand_in.last_used, stand_in.belief, view.queues)


class FeatureReader:
    """The features of a batch of envs. It must see each of their observations, once and in turn."""

    def __init__(self, network: Network, n_envs: int) -> None:
        self._network = network
        if isinstance(network, HiddenNetwork):
            self._first, self._stand_in = first_estimates(network.n_users), make_stand_in(network)
            self._memory = np.tile(self._first, (n_envs, 1))

    def __call__(self, observations: Any, first_env: int = 0) -> Array:
        network = self._network
        if not isinstance(network, HiddenNetwork) and not is_lossy(network):
            return user_features(observations, network)
        arrays = as_mapping(observations, network)
        batch = read_observation(arrays, network)
        if isinstance(network, HiddenNetwork):
            memory = self._memory[first_env : first_env + len(batch.ack)]
            memory[~batch.ack.any(axis=1)] = self._first
            p01, p10, belief = shown = np.empty((3, *batch.ack.shape))
            _estimate(self._stand_in, batch.ack, -batch.age, batch.queues, memory, shown)
            known = self._stand_in.known._replace(p01=p01, p10=p10)
        elif batch.shows_belief:
            known, spread = statistics_of(network), network.success_on - network.success_off
            p01, p10 = (arrays.get(key, getattr(known, key)) for key in ("p01", "p10"))
            p01, p10 = _chain_of_outcomes(p01, p10, network.success_off, spread)
            rates = arrays.get("arrival_rates", known.arrival_rates)
            known = Statistics(p01, p10, rates, known.weights)
            belief = network.success_off + spread * batch.belief
        else:
            raise InputError("UserFeatures on lossy channels needs beliefs: drop hide_belief")
        return features_of(known, batch.ack, np.ones_like(batch.age), belief, batch.queues)


@inlined
def _chain_of_outcomes(p01: Any, p10: Any, off: Any, spread: Any) -> tuple[Any, Any]:
    """Of numbers or arrays. `spread` is success_on - success_off."""
    stationary = p01 / (p01 + p10)
    mean = np.minimum(off + spread * stationary, 1 - 1e-9)
    correlation = (1 - p01 - p10) * spread**2 * stationary * (1 - stationary) / mean / (1 - mean)
    return mean * (1 - correlation), (1 - mean) * (1 - correlation)


@kernel
def _estimate(
    stand_in: StandIn, ack: Array, last_used: Ints, queues: Ints, memory: Ints, shown: Floats
) -> None:
    for row in range(len(ack)):
        view = View(0, ack[row], last_used[row], stand_in.belief, queues[row])
        as_estimated(stand_in, view, memory[row])
        for user in range(view.queues.size):
            shown[0, row, user] = stand_in.known.p01[user]
            shown[1, row, user] = stand_in.known.p10[user]
            shown[2, row, user] = stand_in.belief[user]
