"""Tests how measurements become scores and intervals."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import trim_mean

from markov_downlink._support.tasks import TASKS, TRACKS
from markov_downlink.experiments.suite import _results
from markov_downlink.experiments.suite._playing import GROUPS, TaskRuns
from markov_downlink.experiments.suite._references import TaskReference
from markov_downlink.experiments.suite._results import score_of

BANDIT = [name for name, task in TASKS.items() if task.track == "bandit"]


def steady(figure, abandoned=0.0):
    return TaskRuns([figure] * GROUPS, [abandoned] * GROUPS)


@pytest.fixture(autouse=True, scope="module")
def _plain_references():
    """Give `random` and the best policy throughputs of 1 and 2, or backlogs of 100 and 10."""
    made = {
        name: TaskReference(
            "", "best", *map(steady, (2, 1) if task.saturated else (10, 100)), 2, ""
        )
        for name, task in TASKS.items()
    }
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_results, "references", lambda: made)
        yield


def scored(runs):
    return score_of("mine", [None] * len(next(iter(runs.values()))), runs, quick=False)


def of_matrix(matrix):
    return scored(
        {name: [*map(steady, 1 + column)] for name, column in zip(BANDIT, matrix.T, strict=True)}
    )


@pytest.mark.parametrize(
    ("task", "runs", "expected"),
    [
        ("bandit-2", steady(2), 1),
        ("bandit-2", steady(1.25), 0.25),
        ("bandit-2", steady(2.5), 1.5),
        ("bandit-2", steady(0.5), 0),
        ("queues-3", steady(10), 1),
        ("queues-3", steady(100), 0),
        ("queues-3", steady(20), 4 / 9),
        ("queues-3", steady(10, abandoned=0.5), 4 / 9),
        ("queues-3", steady(1, abandoned=1), 0),
        ("queues-3", TaskRuns([], [], "it cannot"), 0),
    ],
)
def test_a_tasks_score(task, runs, expected):
    assert scored({task: [runs]}).score == pytest.approx(expected, abs=1e-6)


@given(st.integers(1, 7), st.integers(0, 2**32))
def test_the_score_is_the_trimmed_mean_of_its_matrix(seeds, seed):
    matrix = np.random.default_rng(seed).uniform(0, 1.5, (seeds, len(BANDIT)))
    result = of_matrix(matrix)
    np.testing.assert_allclose(result.matrix, matrix, atol=1e-6)
    assert result.score == pytest.approx(trim_mean(matrix, 0.25, axis=None), abs=1e-6)
    assert result.tracks == dict.fromkeys(TRACKS) | {"bandit": result.score}
    assert not result.whole_suite


def test_rliable_gives_the_same_interval():
    """The expected values are from rliable 1.2.0, with 50,000 resamples.

    They are its `get_interval_estimates` of `aggregate_iqm`.
    """
    result = of_matrix(np.arange(40).reshape(5, 8) ** 2 % 17 / 16)
    assert result.score == pytest.approx(0.4625, abs=1e-6)
    # The 2.5% point of 2,000 draws has a standard error of 0.06 of their deviation, here 0.08.
    assert result.score_interval == pytest.approx([0.3125, 0.6375], abs=4 * 0.06 * 0.08)


def test_the_interval_of_one_policy_covers_the_noise_of_its_runs():
    generator, trials, covered = np.random.default_rng(0), 300, np.zeros(2)
    levels = np.linspace(0.3, 1, len(BANDIT))
    for _ in range(trials):
        noisy = 1 + levels[:, None] + generator.normal(0, 0.05, (len(BANDIT), GROUPS))
        runs = {
            name: [TaskRuns(row.tolist(), [0.0] * GROUPS)]
            for name, row in zip(BANDIT, noisy, strict=True)
        }
        result = scored(runs)
        pairs = ((result, levels[2:6].mean()), (result.tasks[0], levels[0]))
        covered += [one.score_interval[0] <= true <= one.score_interval[1] for one, true in pairs]
    assert covered / trials == pytest.approx(0.95, abs=3 * (0.95 * 0.05 / trials) ** 0.5)
