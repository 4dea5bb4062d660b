import itertools

import numpy as np
import pytest

from markov_downlink.traces._expectation import Expectation

CHANNEL = P01, P10, OFF, ON = 0.2, 0.3, 0.1, 0.8


def by_every_path(pieces):
    """The log-likelihood and the improved channel, from each sequence of hidden states."""
    moving = [[1 - P01, P01], [P10, 1 - P10]]
    emitting = [[1 - OFF, OFF, 1], [1 - ON, ON, 1]]  # the last is for a gap, which is -1
    height, moves, outcomes = 0, np.zeros((2, 2)), np.zeros((2, 3))
    for piece in pieces:
        chances = {
            path: (P01 if path[0] else P10)
            / (P01 + P10)
            * np.prod([moving[i][j] for i, j in itertools.pairwise(path)])
            * np.prod([emitting[i][state] for i, state in zip(path, piece, strict=True)])
            for path in itertools.product((0, 1), repeat=len(piece))
        }
        total = sum(chances.values())
        height += np.log(total)
        for path, chance in chances.items():
            for move in itertools.pairwise(path):
                moves[move] += chance / total
            np.add.at(outcomes, (list(path), piece), chance / total)
    turns = np.array([moves[0, 1], moves[1, 0]]) / moves.sum(axis=1)
    return height, [*turns, *outcomes[:, 1] / outcomes[:, :2].sum(axis=1)]


@pytest.mark.parametrize("n_copies", [1, 400])  # a long trace has longer words
def test_a_round_equals_the_sum_over_hidden_paths(n_copies):
    pieces = [[1, 0, -1, 1, 1, 0, 0, 1], [0], [-1, 1, 1, 0, -1], [0, 0, 1, -1, -1, 1, 0]]
    bounds = np.cumsum([0, *map(len, pieces * n_copies)])
    states = np.concatenate(pieces * n_copies).astype(np.int8)
    height, better = Expectation(states, bounds).improve(np.array(CHANNEL))
    expected_height, expected = by_every_path(pieces)
    assert height == pytest.approx(n_copies * expected_height, rel=1e-10)
    assert better == pytest.approx(expected, rel=1e-10)


def test_a_most_unlikely_trace_does_not_underflow():
    states, channel = np.zeros(20_000, np.int8), np.array([0.5, 0.5, 1 - 1e-6, 1 - 1e-6])
    height, better = Expectation(states, np.array([0, states.size])).improve(channel)
    assert height == pytest.approx(20_000 * np.log(1e-6))
    assert better == pytest.approx([0.5, 0.5, 0, 0], abs=1e-9)
