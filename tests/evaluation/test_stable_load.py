"""The bracket around the largest stable load."""

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from networks import directed_networks

from markov_downlink import InputError, load_scenario, stable_load
from markov_downlink.bounds import InnerBound
from markov_downlink.evaluation import LoadResponse, StableLoad
from markov_downlink.evaluation.statistics import find_bracket
from markov_downlink.experiments.benchmark._curves import _curve

SLOTS = 1_000_000


def test_the_largest_stable_load_brackets_the_known_limit():
    # Myopic reaches point A, 0.65, where the inner bound has 0.615385.
    for policy, limit in (("qrr", 1.0), ("myopic", 0.65 / 0.615385), ("random", 0.5 / 0.615385)):
        found = stable_load("paper", policy, runs=2)
        assert limit - 0.05 <= found.stable <= limit <= found.unstable <= limit + 0.05


@settings(max_examples=200)
@given(st.floats(0.01, 1.5), st.floats(0, 0.3), st.floats(0, 0.9), st.integers(0, 2**32))
def test_verdicts_that_are_too_short_here_and_there_move_no_end(limit, blur, light, seed):
    """Imitate the stability test, which is undecided near the limit, but less so in longer runs.

    In short runs it is also undecided on some light loads, at random.
    """
    generator, spent = np.random.default_rng(seed), []

    def verdict(load, slots):
        spent.append(slots)
        is_unlucky = slots <= SLOTS and load < light * limit and generator.random() < 0.7
        return None if is_unlucky or abs(load / limit - 1) <= blur * SLOTS / slots else load < limit

    found = find_bracket(verdict, 1.8, SLOTS, 256 * SLOTS)
    assert 0.85 * limit <= found.stable < limit < found.unstable <= 1.1 * limit
    assert sum(spent) <= 256 * SLOTS


def test_a_queue_that_was_only_filling_is_found_out():
    def verdict(load, slots):
        if slots <= SLOTS:
            return False if load > 0.7 else None
        return load < 1

    assert find_bracket(verdict, 1.5, SLOTS, 256 * SLOTS) == pytest.approx((1, 1), abs=0.02)


def test_a_budget_that_cannot_decide_shows_no_number():
    found = stable_load("bursty4", "qrr", slots=10_000, runs=2, budget=100_000)
    assert not found.decided
    assert repr(found) == "StableLoad(undecided: give a larger budget)"
    with pytest.raises(InputError, match="budget is 10"):
        stable_load("paper", "qrr", budget=10)


def round_robins_limit(scenario):
    """By Lemma 4, the user with the least service for its share of the traffic sets the limit."""
    network = scenario.network
    correlation = 1 - network.p01 - network.p10
    packets = network.stationary * (1 - correlation**network.n_users) / network.p10
    served = packets / (1 + packets).sum()
    return 1 / max(InnerBound(network).boundary(scenario.direction) / served)


@given(directed_networks(min_users=2), st.sampled_from(["rr", "randrr"]))
def test_a_policy_that_ignores_the_queues_is_bracketed_by_its_service(case, policy):
    scenario = load_scenario(p01=case[0].p01, p10=case[0].p10, direction=case[1], load=0.5)
    limit = round_robins_limit(scenario) if policy == "rr" else 1
    found = stable_load(scenario, policy, slots=20_000, runs=1)
    assert 0.5 * limit <= found.stable <= limit <= found.unstable <= 1.5 * limit


def test_a_user_that_is_never_served_leaves_next_to_no_load():
    found = stable_load("mixed3", "rr:2", slots=20_000)
    assert (found.stable, found.decided) == (0, True)
    assert 0 < found.unstable < 0.001


@pytest.mark.slow
@pytest.mark.parametrize("policy", ["qrr", "rr"])
def test_the_defaults_bracket_the_limit_of_64_unequal_users(policy):
    limit = 1 if policy == "qrr" else round_robins_limit(load_scenario("large64"))
    found = stable_load("large64", policy)
    assert 0.85 * limit <= found.stable <= limit <= found.unstable <= 1.1 * limit


def test_a_curve_reaches_the_stable_load_past_loads_that_did_not_settle():
    def at(load, slots):
        return SimpleNamespace(stable=True if load == 0.83 else None, backlog=np.array([load]))

    def loads(limit):
        return [point.load for point in _curve(SimpleNamespace(at=at), limit, SLOTS)]

    assert loads(StableLoad(0.83, 0.9, None)) == [0.3, 0.5, 0.6, 0.7, 0.8, 0.83]
    assert loads(StableLoad(0.83, 1.5, None)) == [0.3, 0.5, 0.6, 0.7, 0.8, 0.83, 0.85, 0.9]
    assert loads(StableLoad(0.0, None, None)) == [0.3, 0.5]


def test_a_curve_has_no_point_where_the_backlog_grows():
    """Random service carries 0.5 packets a slot, which is load 0.8125 of the inner bound."""
    response = LoadResponse(load_scenario("paper"), "random", 100_000, 4, 0, None)
    loads = [point.load for point in _curve(response, StableLoad(1.0, 1.1, [0.3, 0.3]), 100_000)]
    assert 0.7 in loads
    assert 1.0 not in loads
