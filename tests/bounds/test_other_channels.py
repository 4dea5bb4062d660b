"""Whittle's index and the relaxed bound on negatively correlated and on lossy channels."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from networks import EITHER_SIGN8, LOSSY3, MIXED3
from one_channel import assert_whittle_indices, ladder
from playing import assert_interval_near
from scipy.optimize import linprog

from markov_downlink import InputError, Network, evaluate, load_scenario
from markov_downlink.baselines.indices import _whittle
from markov_downlink.baselines.indices._whittle_index import index_of_belief, index_of_either_sign
from markov_downlink.bounds import (
    BlindRegion,
    ExactRegion,
    IdealRegion,
    InnerBound,
    OuterBound,
    RelaxedBound,
    solve_arms,
)
from markov_downlink.bounds.regions._relaxed import least_airtime
from markov_downlink.experiments.reproduce._other_papers import best_and_myopic

NEGATIVE = [(0.9, 0.9), (0.5, 0.8), (0.9, 0.2), (0.7, 0.5)]


@pytest.mark.parametrize(("p01", "p10"), NEGATIVE)
def test_the_negative_index_equals_brute_force(p01, p10):
    ages, beliefs, rest, serve = ladder(p01, p10)
    states = np.flatnonzero(ages <= 10)
    ours = np.array([index_of_either_sign(beliefs[one], ages[one], p01, p10) for one in states])
    assert_whittle_indices(ours, states, rest, serve, beliefs, tolerance=1e-4)


def test_the_index_of_a_belief_alone_has_the_reference_values():
    found = [index_of_belief(belief, 0.2, 0.2) for belief in (0.2, 0.32, 0.392, 0.68, 0.8)]
    assert found == pytest.approx([0.2, 0.392857, 0.518987, 0.772727, 0.8], abs=1e-6)


@pytest.mark.parametrize(("p01", "p10"), NEGATIVE)
@pytest.mark.parametrize("share", [0.3, 0.8, 0.97])
def test_the_negative_airtime_equals_a_linear_program(p01, p10, share):
    _, beliefs, rest, serve = ladder(p01, p10)
    rate, none, eye = share * p01 / (p01 + p10), 0 * beliefs, np.eye(beliefs.size)
    equations = np.vstack(
        [np.hstack([rest.T - eye, serve.T - eye]), np.ones(2 * none.size), [*none, *beliefs]]
    )
    solved = linprog([*none, *none + 1], A_eq=equations, b_eq=[*none, 1, rate])
    found = least_airtime(Network(p01, p10, n_users=1), np.array([rate]))
    assert found == pytest.approx(solved.fun, abs=1e-5)


def test_whittle_earns_the_published_figures_on_channels_of_either_sign():
    four = Network([0.3, 0.4, 0.5, 0.6], [0.3, 0.4, 0.5, 0.6], servers=2)
    for network, expected in ((EITHER_SIGN8, 2.186), (four, 1.119)):
        result = evaluate(network, "whittle", runs=16, slots=50_000)["whittle"]
        assert_interval_near(result.sum_throughput, result.sum_throughput_interval, 16, expected)
        assert RelaxedBound(network).contains(0.995 * np.array(result.throughput))


def test_myopic_is_not_optimal_on_negative_channels():
    found = best_and_myopic(0.9, 0.1, (0.97, 0.97, 0.98, 0.99), 4)
    assert found == pytest.approx((2.402968, 2.401863), abs=1e-6)


@pytest.mark.parametrize(("p01", "p10"), [(0.2, 0.2), (0.05, 0.15), *NEGATIVE[:2]])
def test_without_loss_the_computed_arm_meets_the_closed_forms(p01, p10):
    network = Network(p01, p10, n_users=1)
    (arm,), (ages, beliefs, *_) = solve_arms(network), ladder(p01, p10)
    for belief, age in zip(beliefs[ages <= 4], ages[ages <= 4], strict=True):
        expected = index_of_either_sign(belief, age, p01, p10)
        assert np.interp(belief, arm.beliefs, arm.indices) == pytest.approx(expected, abs=3e-3)
    for rate in network.stationary * [0.2, 0.6, 0.9]:
        exact = least_airtime(network, np.array([rate]))[0]
        assert exact - 2e-3 <= arm.least_airtime(rate) <= exact + 1e-9


@pytest.mark.parametrize(
    "channel", [(0.05, 0.05, 0.1, 0.9), (0.1, 0.3, 0.3, 0.8), (0.9, 0.8, 0.2, 0.7)]
)
def test_the_lossy_index_equals_brute_force_on_a_finer_grid(channel):
    p01, p10, off, on = channel
    beliefs = np.linspace(*sorted([p01, 1 - p10]), 401)
    success = off + (on - off) * beliefs

    def moved(posteriors):
        following = p01 + (1 - p01 - p10) * posteriors
        return np.maximum(1 - np.abs(following[:, None] - beliefs) / (beliefs[1] - beliefs[0]), 0)

    serve = success[:, None] * moved(on * beliefs / success)
    serve += (1 - success)[:, None] * moved((1 - on) * beliefs / (1 - success))
    (arm,) = solve_arms(Network(p01, p10, n_users=1, success_off=off, success_on=on))
    assert arm.is_indexable
    states = np.arange(0, beliefs.size, 5)
    ours = np.interp(beliefs[states], arm.beliefs, arm.indices)
    assert_whittle_indices(ours, states, moved(beliefs), serve, success, tolerance=5e-3)


def test_a_channel_without_an_index_is_refused(monkeypatch):
    arms = solve_arms(LOSSY3)
    arms[1] = arms[1]._replace(is_indexable=False)
    monkeypatch.setattr(_whittle, "solve_arms", lambda network: arms)
    with pytest.raises(InputError, match="channel 1 has none"):
        evaluate(LOSSY3, "whittle")


@settings(max_examples=8)
@given(st.integers(0, 2**32), st.integers(1, 2))
def test_no_policy_passes_the_relaxed_bound_on_lossy_channels(seed, servers):
    p01, p10, on, off = np.random.default_rng(seed).uniform(0.03, 1, (4, 3))
    network = Network(p01**2, p10**2, servers=servers, success_on=on, success_off=on * off)
    assert RelaxedBound(network).contains(BlindRegion(network).boundary() * (1 - 1e-6))
    for result in evaluate(network, ["whittle", "myopic"], slots=50_000).results:
        noise = np.ptp(result.throughput_interval, axis=1)
        assert RelaxedBound(network).contains(np.maximum(result.throughput - noise, 0))


def test_the_lossy_bound_is_nearly_reached_by_many_users():
    network = Network(0.05, 0.05, n_users=64, servers=16, success_on=0.9, success_off=0.1)
    reached = evaluate(network, "whittle", slots=20_000, runs=2)["whittle"].sum_throughput
    assert 0.98 <= reached / RelaxedBound(network).boundary().sum() <= 1.003


@pytest.mark.parametrize("region", [InnerBound, OuterBound, IdealRegion, ExactRegion])
def test_a_region_that_needs_exact_feedback_refuses_loss(region):
    with pytest.raises(InputError, match="these channels are lossy"):
        region(LOSSY3)


def test_on_lossy_channels_load_is_a_share_of_the_blind_region():
    rates = load_scenario("mixed3", success_on=0.5, load=0.8).network.arrival_rates
    assert np.sum(rates / (0.5 * MIXED3.stationary)) == pytest.approx(0.8)


@pytest.mark.parametrize("change", [1e-4, 1e-5, 1e-6, 1e-7, 1e-9, 1e-12])
def test_rounding_does_not_cost_a_slow_channel_its_index(change):
    (arm,) = solve_arms(Network(change, change, n_users=1, success_on=0.9, success_off=0.1))
    assert arm.is_indexable


@settings(max_examples=60)
@given(st.floats(-12, -1), st.floats(-12, -1), st.floats(0.05, 1), st.floats(0, 0.999))
def test_a_slow_channels_index_rises_with_the_belief_and_its_bound_holds(rise, fall, on, share):
    network = Network(10**rise, 10**fall, n_users=1, success_on=on, success_off=on * share)
    (arm,) = solve_arms(network)
    assert arm.is_indexable
    # The index is at least what serving earns at once, and at most what it can ever earn.
    at_once = on * (share + (1 - share) * arm.beliefs)
    assert np.all((at_once - 1e-5 <= arm.indices) & (arm.indices <= on + 1e-5))
    assert np.all(np.diff(arm.indices) > -1e-5)
    # Serving blindly in half of the slots earns half of the mean chance of success.
    assert arm.least_airtime(on * (share + (1 - share) * network.stationary[0]) / 2) <= 0.5 + 1e-6
