"""Every interval that is printed or stored covers its closed form as often as it claims."""

import numpy as np
import pytest
from networks import MIXED3, PAPER
from scipy import stats

from markov_downlink import Network, evaluate
from markov_downlink.baselines import RoundRobin


def assert_calibrated(intervals, truth):
    """Check that enough intervals cover the truth. True 95% intervals fail under once in 1,000."""
    ends = np.array(intervals)
    covering = ((ends[..., 0] <= truth) & (truth <= ends[..., 1])).sum(axis=0)
    assert np.all(covering >= stats.binom.ppf(0.001, len(ends), 0.95)), (covering, len(ends))


def assert_all_calibrated(results, truths):
    for name, truth in truths.items():
        assert_calibrated([getattr(one, f"{name}_interval") for one in results], np.array(truth))


def geo_geo_1(rate, service):
    """The delay is geometric, and the backlog follows by Little's law."""
    leaves = (service - rate) / (1 - rate)
    return {
        "mean_backlog": rate / leaves,
        "mean_delay": 1 / leaves,
        "p99_delay": stats.geom.ppf(0.99, leaves),
    }


@pytest.mark.parametrize(
    ("rate", "slots"), [(0.4, 20_000), pytest.param(0.49, 200_000, marks=pytest.mark.slow)]
)
def test_backlog_and_delay(rate, slots):
    network = Network([0.5], 0.5, rate)
    results = [evaluate(network, "random", slots=slots, seed=seed)["random"] for seed in range(200)]
    stable = [result for result in results if result.stable]
    assert len(stable) > 100
    truths = geo_geo_1(rate, 0.5)
    assert_all_calibrated(stable, truths)
    widths = [np.ptp(result.p99_delay_interval) for result in stable]
    assert np.median(widths) < truths["p99_delay"]


def test_each_users_backlog_and_delay_and_a_paired_difference():
    # On memoryless channels `random` gives each user a Geo/Geo/1 queue, served half as often.
    rates, on = np.array([0.15, 0.01]), np.array([0.5, 0.8])
    network, truths = Network(on, 1 - on, rates), geo_geo_1(rates, on / 2)
    results = [
        evaluate(network, "random", slots=20_000, seed=seed)["random"] for seed in range(150)
    ]
    assert_all_calibrated(
        results, {"user_backlog": truths["mean_backlog"], "user_delay": truths["mean_delay"]}
    )
    # With no arrivals for the second user, `myopic` serves the first whenever it has a packet.
    network = network.replace(arrival_rates=[0.15, 0])
    pairs = [
        evaluate(network, ["myopic", "random"], slots=20_000, seed=seed).differences[0]
        for seed in range(100)
    ]
    extra = truths["mean_backlog"][0] - geo_geo_1(0.15, 0.5)["mean_backlog"]
    assert_all_calibrated(pairs, {"mean_backlog": extra})


def test_throughput_fairness_and_position_on_unequal_channels():
    network, served = MIXED3.replace(weights=[1, 2, 3]), np.array([0.236625, 0.113140, 0.359302])
    results = [evaluate(network, "rr", slots=10_000, seed=seed)["rr"] for seed in range(150)]
    truths = {
        "throughput": served,
        "sum_throughput": served.sum(),
        "weighted_throughput": served @ [1, 2, 3],
        "fairness": served.sum() ** 2 / (3 * served @ served),
        "inner_ratio": 1,  # a round robin is a corner of the inner bound
        "outer_ratio": served.sum() / (5 / 6),
    }
    assert_all_calibrated(results, truths)


def test_regret_and_differences_and_the_corner_where_all_is_fair():
    policies = {"rr": RoundRobin(PAPER), "optimal": "optimal"}
    evaluations = [evaluate(PAPER, policies, slots=10_000, seed=seed) for seed in range(150)]
    results, gain = [one["rr"] for one in evaluations], 0.65 - 8 / 13
    assert_all_calibrated(results, {"fairness": 1, "inner_ratio": 1, "regret": gain})
    assert np.median([np.ptp(result.inner_ratio_interval) for result in results]) < 0.05
    pairs = [one.differences[0] for one in evaluations]
    assert_all_calibrated(pairs, {"sum_throughput": gain, "weighted_throughput": gain})
