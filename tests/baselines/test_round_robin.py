"""RR, RandRR and QRR against the paper's lemmas and theorems."""

import itertools

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from networks import MIXED3, MIXED8, PAPER, random_networks
from playing import ENV, assert_interval_near, play
from scipy import stats

from markov_downlink import InputError, Network, evaluate, load_scenario, make_policy
from markov_downlink.baselines import RandRR, RoundRobin
from markov_downlink.baselines.paper._qrr_choice import choose_members, gain_table, make_chooser
from markov_downlink.bounds import InnerBound, OuterBound

ALPHA = {(0, 1, 2): 0.5, (0,): 0.25, (1, 2): 0.25}


def on_after_off(network, slots):
    """P01^(M), by multiplying the transition matrices."""
    matrices = [[[1 - a, a], [b, 1 - b]] for a, b in zip(network.p01, network.p10, strict=True)]
    return np.linalg.matrix_power(np.array(matrices), slots)[:, 0, 1]


def endless(network):
    return gym.make(ENV, scenario=network, max_episode_steps=-1)


def visit_starts(played, n_users):
    """A visit ends with a dummy or a NACK, and with nothing else."""
    actions, users = played["action"][:-1], played["action"][:-1] % n_users
    acked = played["ack"][1:][np.arange(len(users)), users] == 1
    goes_on = acked & (actions < n_users)
    assert np.array_equal(played["action"][1:][goes_on], actions[goes_on])
    return np.flatnonzero(np.r_[True, ~goes_on])


# This holds with empty queues too, because a visit's length does not depend on the queue.
@pytest.mark.parametrize("network", [MIXED3, MIXED3.replace(arrival_rates=0.01)])
def test_visit_lengths_follow_lemma_3(network):
    played = play(endless(network), make_policy("rr", network), 12_000)
    starts = visit_starts(played, 3)
    assert np.array_equal(played["action"][starts] % 3, np.arange(len(starts)) % 3)
    for user, first in enumerate(on_after_off(network, 3)):
        lengths, stay = np.diff(starts)[user::3], 1 - network.p10[user]
        pmf = [1 - first, *(first * stay ** np.arange(5) * (1 - stay)), first * stay**5]
        counts = np.bincount(np.minimum(lengths, 7), minlength=8)[1:]
        assert stats.chisquare(counts, np.multiply(pmf, len(lengths))).pvalue > 1e-4


@pytest.mark.parametrize("name", ["rr", "randrr", "qrr"])
def test_lemma_6_holds_at_every_switch_in_least_recently_used_order(name):
    network = load_scenario("mixed8").network
    env, policy = endless(network), make_policy(name, network)
    guaranteed = [None, *(on_after_off(network, size) for size in range(1, 9))]
    observation, state, place, sizes = env.reset(seed=0)[0], None, None, set()
    for _ in range(4000):
        action, state = policy.predict(observation, state)
        position, _, size, *order = state[0][0, 2:]
        if position != place:
            place, user = position, action % 8
            assert observation["belief"][user] >= guaranteed[size][user] - 1e-7
            assert observation["age"][user] == observation["age"][order[position - 1 :]].max()
            sizes.add(size)
        observation = env.step(action)[0]
    assert len(sizes) > (name != "rr")


@pytest.mark.parametrize(
    ("network", "policy", "expected"),
    [
        (PAPER, "rr", [0.615385 / 2] * 2),
        (MIXED3, "rr:3", [0.236625, 0.113140, 0.359302]),
        (MIXED3, "rr:2", [0.375, 0.208333, 0]),
        (MIXED3, RoundRobin(MIXED3, users=[2]), [0, 0, 2 / 3]),
        (MIXED3, RandRR(MIXED3, alpha=ALPHA), [0.204712, 0.116050, 0.365905]),
        (MIXED8, "randrr", [0.670293 / 8] * 8),
        (PAPER, RandRR(PAPER, target=[0.2, 0.1]), [0.571429 * 2 / 3, 0.571429 / 3]),
    ],
)
def test_throughput_is_that_of_lemma_4_and_theorem_1(network, policy, expected):
    result = evaluate(network, policy, slots=300_000, runs=16).results[0]
    assert_interval_near(result.throughput, result.throughput_interval, 16, expected)


def test_rr_holds_c_infinity_with_many_users():
    result = evaluate(Network(0.2, 0.2, n_users=1024), "rr", slots=200_000, runs=16).results[0]
    assert_interval_near(result.sum_throughput, result.sum_throughput_interval, 16, 0.714286)


@given(network=random_networks(max_users=7), data=st.data())
def test_qrr_chooses_as_brute_force_does(network, data):
    n = network.n_users
    chooser, members = make_chooser(gain_table(network)), np.zeros(n, bool)
    rates = np.array(data.draw(st.lists(st.floats(0, 1.2 / n), min_size=n, max_size=n)))
    for _ in range(4):
        queues = np.array(data.draw(st.lists(st.integers(0, 60), min_size=n, max_size=n)))

        def score(users, queues=queues):
            length = 1 + (on_after_off(network, len(users)) / network.p10)[users]
            return (queues[users] * (length - 1) - length * (queues @ rates)).sum()

        choose_members(chooser, queues, rates, members)
        subsets = (np.flatnonzero(phi) for phi in itertools.product([0, 1], repeat=n) if any(phi))
        assert score(np.flatnonzero(members)) == pytest.approx(max(map(score, subsets)), abs=1e-9)


def test_qrr_chooses_as_the_papers_sort_does_with_many_users():
    generator = np.random.default_rng(0)
    network = Network(*generator.uniform(0.2, 0.5, (2, 150)))
    chooser, members = make_chooser(gain_table(network)), np.zeros(150, bool)
    gains = [on_after_off(network, size) / network.p10 for size in range(1, 151)]
    for total_rate in (0.1, 0.5, 0.7, 2):
        queues, rates = generator.integers(0, 30, 150), np.full(150, total_rate / 150)
        summands = queues * np.array(gains) - (1 + np.array(gains)) * (queues @ rates)
        best = max(np.sort(row)[::-1][: index + 1].sum() for index, row in enumerate(summands))
        choose_members(chooser, queues, rates, members)
        assert summands[members.sum() - 1, members].sum() == pytest.approx(best)


@pytest.mark.parametrize(
    ("network", "direction"),
    [(PAPER, [1, 1]), (PAPER, [9, 1]), (MIXED3, [1, 5, 1]), (MIXED3, [1, 0, 8])],
)
def test_qrr_is_stable_inside_the_inner_bound_and_not_outside_the_outer(network, direction):
    inside = network.replace(arrival_rates=0.97 * InnerBound(network).boundary(direction))
    for result in evaluate(
        inside, ["qrr", "qrr-online", "qrr-data"], slots=3_000_000, runs=2
    ).results:
        assert result.stable is True, result.policy
    outside = network.replace(arrival_rates=1.02 * OuterBound(network).boundary(direction))
    assert evaluate(outside, "qrr")["qrr"].stable is False


def test_past_the_inner_bound_qrr_falls_to_the_stationary_probability():
    result = evaluate(PAPER.replace(arrival_rates=0.36), "qrr", runs=16)["qrr"]
    assert_interval_near(result.sum_throughput, result.sum_throughput_interval, 16, 0.5)


def test_online_qrr_counts_the_true_arrivals():
    network = MIXED3.replace(arrival_rates=[0.3, 0.05, 0.1], arrivals="poisson", initial_queues=9)
    policy = make_policy("qrr-online", network)
    play(endless(network), policy, 5000)
    error = np.sqrt(network.arrival_rates / 5000)
    assert np.all(
        abs(policy._parameters_to_reuse.arrival_rates - network.arrival_rates) < 4 * error
    )


def test_data_qrr_wastes_no_slot():
    network = load_scenario("mixed3").network
    played = play(endless(network), make_policy("qrr-data", network), 3000)
    served = played["queues"][np.arange(3000), played["action"]]
    assert np.array_equal(served > 0, played["queues"].any(axis=1))


def test_the_coin_stays_random_under_deterministic_and_follows_its_own_seed():
    def actions(seed):
        return play(endless(PAPER), make_policy("rr", PAPER, seed=seed), 300)["action"].tolist()

    assert actions(1) == actions(1) != actions(2)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: make_policy("rr:3", PAPER), "the limit is 2"),
        (lambda: make_policy("rr:x", PAPER), "whole number"),
        (lambda: make_policy("qrr", PAPER), "saturated"),
        (lambda: make_policy("rr", gym.make(ENV, data_only=True)), "dummy packets"),
        (lambda: make_policy("rr", Network([0.2, 0.7], 0.6)), "channel 1 is negatively"),
        (lambda: RoundRobin(PAPER, users=[0, 0]), "only once"),
        (lambda: RandRR(PAPER, alpha={(0,): 0.5}), "sums to 0.5"),
        (lambda: RandRR(PAPER, alpha={(0, 2): 1}), "the limit is 1"),
    ],
)
def test_refusals(build, message):
    with pytest.raises(InputError, match=message):
        build()
