import numpy as np
import pytest
from hypothesis import example, given, settings
from networks import PAPER, random_networks

from markov_downlink import evaluate
from markov_downlink.bounds import ExactRegion, IdealRegion, OuterBound, RelaxedBound
from markov_downlink.bounds.regions._heuristic import plain_round_robin
from markov_downlink.envs import Network

POLICIES = ["rr", "randrr", "myopic", "whittle", "random", "optimal", "genie"]


@settings(max_examples=5)
@given(random_networks(min_users=2, max_users=3, low=0.05))
@example(PAPER)
def test_no_policy_lies_outside_an_upper_bound(network):
    for result in evaluate(network, POLICIES, slots=50_000, runs=16, jobs=1).results:
        # Four standard errors below what was measured.
        noise = np.diff(result.throughput_interval).ravel()
        rates = np.maximum(result.throughput - noise, 0)
        assert IdealRegion(network).contains(rates), result.policy
        if not result.sees_state:
            assert OuterBound(network).contains(rates), result.policy
            assert RelaxedBound(network).contains(rates), result.policy
            assert rates.sum() <= ExactRegion(network, width=1e-3).bracket(rates).upper


@pytest.mark.parametrize("policy", ["qrr", "maxweight", "queue-whittle", "myopic"])
def test_no_policy_carries_an_overload_past_the_true_region(policy):
    network = PAPER.replace(arrival_rates=[0.48, 0.24])
    result = evaluate(network, policy, slots=50_000, runs=16, jobs=1).results[0]
    rates = np.maximum(result.throughput - np.diff(result.throughput_interval).ravel(), 0)
    assert rates.sum() <= ExactRegion(network).bracket(rates).upper


def test_plain_round_robin_matches_a_simulation_on_unequal_channels():
    network, runs, slots = Network([0.1, 0.2, 0.3], [0.1, 0.3, 0.15]), 100, 4_000
    rng, run = np.random.default_rng(0), np.arange(runs)
    on = rng.random((runs, 3)) < network.stationary
    served, packets = np.zeros(runs, int), np.zeros((runs, 3))
    for slot in range(-100, slots):
        acked = on[run, served]
        packets[run, served] += acked * (slot >= 0) / slots
        served = (served + ~acked) % 3
        on = rng.random((runs, 3)) < np.where(on, 1 - network.p10, network.p01)
    found = plain_round_robin(tuple(zip(network.p01, network.p10, strict=True)))
    assert np.all(np.abs(found - packets.mean(axis=0)) < 4 * packets.std(axis=0) / runs**0.5)
