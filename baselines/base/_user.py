"""What an index may know of one user."""

import math
from typing import Any, NamedTuple

import numpy as np

from markov_downlink._support.arrays import Floats
from markov_downlink._support.compiler.jit import inlined
from markov_downlink.baselines.base._view import View, age_of, belief_of
from markov_downlink.envs import Network, believed_success, is_lossy


class User(NamedTuple):
    """What an index may know of one user. `arrival_rate` is 0 in a saturated network.

    `belief` is the chance that its channel is ON, and `success` that a packet gets through. They
    differ only on a lossy channel.
    """

    queue: int
    belief: float
    ack: int
    age: int
    p01: float
    p10: float
    arrival_rate: float
    weight: float
    success: float = math.nan
    success_on: float = 1.0
    success_off: float = 0.0


class Statistics(NamedTuple):
    p01: Floats
    p10: Floats
    arrival_rates: Floats
    weights: Floats
    # By user and state. None is compiled away, so that channels without loss pay nothing for it.
    success: Floats | None = None


class Weights(NamedTuple):
    weights: Floats


def statistics_of(network: Network) -> Statistics:
    rates = np.zeros(network.n_users) if network.arrival_rates is None else network.arrival_rates
    p01, p10, rates, weights = (
        one.copy() for one in (network.p01, network.p10, rates, network.weights)
    )
    success = believed_success(network) if is_lossy(network) else None
    return Statistics(p01, p10, rates, weights, success)


@inlined
def user_of(known: Statistics, view: View, user: int) -> User:
    belief = belief_of(view, user)
    success, on, off = _chances(known.success, user, belief)
    return User(
        view.queues[user],
        belief,
        view.ack[user],
        age_of(view, user),
        known.p01[user],
        known.p10[user],
        known.arrival_rates[user],
        known.weights[user],
        success,
        on,
        off,
    )


@inlined
def user_without_statistics(known: Weights, view: View, user: int) -> User:
    """An index that uses what is hidden does not compile on this: numba has nothing for `...`."""
    hidden: Any = ...
    queue, ack, age = view.queues[user], view.ack[user], age_of(view, user)
    return User(
        queue, hidden, ack, age, hidden, hidden, hidden, known.weights[user], hidden, hidden, hidden
    )


@inlined
def mean_success_of(user: User) -> float:
    stationary = user.p01 / (user.p01 + user.p10)
    return user.success_off + (user.success_on - user.success_off) * stationary


@inlined
def _chances(success: Floats | None, user: int, belief: float) -> tuple[float, float, float]:
    if success is None:
        return belief, 1.0, 0.0
    off, on = success[user, 0], success[user, 1]
    return off + (on - off) * belief, on, off
