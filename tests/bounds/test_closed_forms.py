import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from networks import MIXED3, PAPER, random_networks
from scipy.optimize import nnls

from markov_downlink.bounds import InnerBound, OuterBound
from markov_downlink.bounds import _closed_forms as paper
from markov_downlink.envs import Network


@given(random_networks(high=1.0), st.integers(1, 30))
def test_k_step_probabilities_are_matrix_powers(network, steps):
    matrices = np.array([[1 - network.p01, network.p01], [network.p10, 1 - network.p10]])
    powers = np.linalg.matrix_power(matrices.transpose(2, 0, 1), steps)
    assert paper.on_after_off(network, steps) == pytest.approx(powers[:, 0, 1], abs=1e-12)
    assert paper.on_after_on(network, steps) == pytest.approx(powers[:, 1, 1], abs=1e-12)


def test_a_slow_channel_keeps_its_digits():
    assert paper.on_after_off(Network(1e-14, 1e-14), 1) == pytest.approx(1e-14, rel=1e-12, abs=0)


def test_the_papers_example():
    assert paper.symmetric_throughput(PAPER, 1) == pytest.approx(0.5)
    assert paper.symmetric_throughput(PAPER, 2) == pytest.approx(8 / 13)
    assert paper.throughput_limit(PAPER) == pytest.approx(5 / 7)


def test_visit_length_is_the_mean_of_lemma_3():
    lengths = np.arange(2, 500)
    mean = (1 - 0.32) + np.sum(lengths * 0.32 * 0.8 ** (lengths - 2) * 0.2)
    assert paper.visit_length(PAPER, 2) == pytest.approx(mean)


def test_round_throughput_on_unequal_channels():
    found = paper.round_throughput(MIXED3, np.array([[1, 1, 1], [1, 1, 0]], bool))
    expected = [[0.236625, 0.113140, 0.359302], [0.375, 0.208333, 0]]
    assert found == pytest.approx(np.array(expected), abs=1e-6)


@given(st.lists(st.integers(0, 6), min_size=1, max_size=5).filter(any))
def test_diversity_follows_its_definition(counts):
    direction, users = 0.1 * np.array(counts), range(len(counts))

    def is_diverse(size):
        subsets = [np.isin(users, subset) for subset in itertools.combinations(users, size)]
        return nnls(np.array(subsets, float).T, direction)[1] < 1e-9

    assert paper.diversity(direction) == max(size + 1 for size in users if is_diverse(size + 1))


def test_loss_bound_in_the_papers_example():
    assert paper.loss_bound(PAPER, np.full(2, 4 / 13)) == pytest.approx(5 / 7 * 0.6**2)
    assert paper.loss_bound(PAPER, np.array([0.5, 0])) == 0


@given(random_networks(max_users=1), st.lists(st.floats(0.01, 1), min_size=1, max_size=8))
def test_lemmas_9_and_10(channel, direction):
    network = Network(channel.p01[0], channel.p10[0], n_users=len(direction))
    inner = InnerBound(network).boundary(direction)
    guaranteed = paper.symmetric_throughput(network, paper.diversity(np.array(direction)))[0]
    assert inner.sum() >= guaranteed - 1e-9
    loss = OuterBound(network).boundary(direction).sum() - inner.sum()
    assert loss <= paper.loss_bound(network, inner) + 1e-9
