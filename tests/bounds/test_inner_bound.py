import itertools

import numpy as np
import pytest
from hypothesis import example, given
from networks import MIXED8, directed_networks
from scipy.optimize import linprog

from markov_downlink import Network
from markov_downlink.bounds import InnerBound
from markov_downlink.bounds.regions._rounds_by_size import rounds_by_size
from markov_downlink.bounds.regions._rounds_by_subset import rounds_by_subset


def gains(network, round_sizes):
    change = network.p01 + network.p10
    return network.p01 * (1 - (1 - change) ** round_sizes[:, None]) / (change * network.p10)


def brute_force(network, direction):
    """Theorem 1 as it stands, over every subset."""
    subsets = np.array(list(itertools.product([0, 1], repeat=network.n_users)))[1:]
    packets = gains(network, subsets.sum(axis=1)) * subsets
    eta = packets / (subsets + packets).sum(axis=1, keepdims=True)
    return 1 / linprog(np.ones(len(eta)), -eta.T, -direction / direction.sum()).fun


def unequal(n_users):
    rng = np.random.default_rng(n_users)
    return Network(*rng.uniform(0.02, 0.45, (2, n_users))), rng.dirichlet(np.ones(n_users))


def visits(plan):
    return plan.rounds @ plan.subsets.sum(axis=1)


@given(directed_networks(max_users=10))
@example(unequal(12))
@example((Network(0.1, 0.2, n_users=9), np.repeat([3.0, 2.0, 1.0], 3)))
def test_equals_brute_force(case):
    network, direction = case
    assert InnerBound(network).boundary(direction).sum() == pytest.approx(brute_force(*case))


@given(directed_networks(max_users=20))
@example(unequal(90))
def test_alpha_is_per_round_and_reaches_the_boundary(case):
    network, direction = case
    mixture = InnerBound(network).mixture(direction)
    assert mixture.alpha.min() > 0
    assert mixture.alpha.sum() == pytest.approx(1)
    packets = mixture.alpha @ (gains(network, mixture.subsets.sum(axis=1)) * mixture.subsets)
    slots = packets.sum() + mixture.alpha @ mixture.subsets.sum(axis=1)
    assert mixture.rates == pytest.approx(packets / slots)
    assert mixture.rates / mixture.rates.sum() == pytest.approx(direction / direction.sum())
    assert mixture.gap < 1e-9


@pytest.mark.parametrize("n_users", [3, 12, 64])
def test_both_solvers_agree(n_users):
    network, demand = unequal(n_users)
    table = gains(network, np.arange(1, n_users + 1))
    assert visits(rounds_by_size(table, demand)) == pytest.approx(
        visits(rounds_by_subset(table, demand))
    )


@pytest.mark.parametrize("solve", [rounds_by_size, rounds_by_subset])
def test_a_solver_that_stops_early_brackets_the_optimum(solve):
    network, demand = unequal(12)
    plan = solve(gains(network, np.arange(1, 13)), demand, 1)
    assert plan.fewest_visits < 1 / brute_force(network, demand) - 1 < visits(plan)


def test_many_identical_users_need_one_round():
    mixture = InnerBound(Network(0.2, 0.2, n_users=50_000)).mixture()
    assert mixture.subsets.all()
    assert mixture.rates.sum() == pytest.approx(5 / 7)


def test_a_tiny_rate_is_still_served():
    direction = np.array([1, 1e-13, 1, 0, 1, 1e-30, 1, 1])
    rates = InnerBound(MIXED8).mixture(direction).rates
    assert np.all(rates >= direction * rates[0] * (1 - 1e-9))


def test_channels_of_very_different_speed():
    rng = np.random.default_rng(0)
    network = Network(*10 ** rng.uniform(-4, -0.31, (2, 48)))
    assert InnerBound(network).mixture(rng.dirichlet(np.ones(48))).gap < 1e-7


def test_two_kinds_of_many_users():
    """So degenerate that HiGHS gives up at the finest tolerance."""
    network = Network(np.tile([0.1, 0.2], 512), 0.2)
    mixture = InnerBound(network).mixture()
    assert mixture.rates.sum() == pytest.approx(2 / (1 / (5 / 8) + 1 / (5 / 7)), abs=1e-6)
