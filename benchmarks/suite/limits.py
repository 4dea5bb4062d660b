"""Computes the limits of a task: its highest throughput, and the most traffic it can carry."""

import functools

import numpy as np

from markov_downlink import Network, make_policy
from markov_downlink._support.arrays import Floats
from markov_downlink.bounds import ExactRegion, InnerBound, RelaxedBound, solve_arms
from markov_downlink.bounds.regions._relaxed import least_airtime
from markov_downlink.envs import is_lossy, mean_success
from markov_downlink.evaluation.rollouts import RolloutPlan, roll_out

_RATES, _PRICES = 20_000, np.linspace(0, 1, 2_001)
_MOST_SOLVED, _WIDTH = 4, 3e-3
_RIVALS = ("maxweight", "queue-whittle", "overdue")
_LONG_RUN, _HALVINGS, _LEAST_GROWTH = 2_000_000, 7, 1e-3


def relaxed_reward(network: Network) -> float:
    """Return Whittle's upper bound on the weighted throughput.

    Suppose that serving a user for one slot has a price. With K servers, no policy earns more than
    K times that price, plus the profit that each channel could make by itself. This holds at every
    price, so we take the price that gives the lowest bound.
    """
    prices = _PRICES * network.weights.max()
    columns = (network.p01, network.p10, network.success_on, network.success_off, network.weights)
    # The profit is convex in the price, so linear interpolation still gives an upper bound.
    gains = [
        weight * np.interp(prices / weight, _PRICES, _gains(*channel))
        for *channel, weight in zip(*columns, strict=True)
    ]
    return float(np.min(network.servers * prices + np.sum(gains, axis=0)))


@functools.cache
def _gains(p01: float, p10: float, on: float, off: float) -> Floats:
    """Return an upper bound on one channel's profit at each price in `_PRICES`.

    The profit is the channel's throughput, minus the price times the share of the slots in which it
    is served.
    """
    channel = Network([p01], [p10], success_on=on, success_off=off)
    rates = np.linspace(0, mean_success(channel)[0], _RATES + 1)
    if is_lossy(channel):
        airtimes = np.array([*map(solve_arms(channel)[0].least_airtime, rates[:-1])])
    else:
        airtimes = least_airtime(Network(p01, p10, n_users=_RATES), rates[:-1])
    return np.array([np.max(rates[1:] - price * airtimes) for price in _PRICES])


def best_known_boundary(network: Network, direction: Floats) -> float:
    """Return the largest sum of arrival rates along `direction` that is known to be stable.

    It is the boundary of the capacity region if that can be solved. Otherwise it is the most that
    one of `_RIVALS` carries in long runs, which is found by bisection.
    """
    if network.n_users <= _MOST_SOLVED:
        return ExactRegion(network, width=_WIDTH).bracket(direction).lower
    low, high = (region(network).boundary(direction).sum() for region in (InnerBound, RelaxedBound))
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        loaded = network.replace(arrival_rates=middle * direction / direction.sum())
        low, high = (
            (middle, high) if any(_carries(one, loaded) for one in _RIVALS) else (low, middle)
        )
    return float(low)


def _carries(policy: str, network: Network) -> bool:
    """Return whether the backlog under this policy hardly grows in long runs."""
    plan = RolloutPlan(_LONG_RUN, _LONG_RUN // 2, runs=2, seed=0)
    queues = roll_out(make_policy(policy, network), network, plan, 2, lambda slots: None).queues
    return bool((queues[:, -1] - queues[:, 0]).sum(axis=1).mean() < _LEAST_GROWTH * _LONG_RUN)
