"""Turns measured runs into scores, and scores into an interquartile mean with an interval.

The interval is a stratified bootstrap interval, as in Agarwal, Schwarzer, Castro, Courville and
Bellemare (2021) and their library rliable. They resample the training seeds of each task. A task's
runs are split into equal groups, and only each group's mean is stored. We also resample these
groups, so that a policy with one training seed, or none, has an interval.

In the arrays of this module, row 0 holds the measured value and the other rows hold resamples.
"""

import functools
from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri, stdtrit

from markov_downlink._support.arrays import Floats, Ints
from markov_downlink._support.tasks import Task
from markov_downlink.envs.objectives import objective_of
from markov_downlink.experiments.suite._playing import TaskRuns
from markov_downlink.experiments.suite._references import TaskReference

_RESAMPLES = 2_000
_ENDS = (2.5, 97.5)


def resampled_scores(
    task: Task, reference: TaskReference, seeds: Sequence[TaskRuns], groups: int
) -> Floats:
    """Return a policy's scores on one task, with shape (1 + resamples, training seeds).

    `seeds` has the measurements of each training seed. A task's runs are split into equal groups,
    and `groups` says how many of them were played.

    Row 0 holds the measured scores. Each other row is a bootstrap resample of both the groups and
    the seeds. `random` scores 0 and the best classical policy scores 1. No score is below 0, and a
    seed that could not play the task scores 0.
    """
    shares, picks = _resamples(task.seed, groups, len(seeds))
    floor, best = (
        task_merit(task, one.first(groups), shares) for one in (reference.random, reference.best)
    )
    scores = np.zeros((len(shares), len(seeds)))
    for column, runs in enumerate(seeds):
        if runs.refusal is None:
            scores[:, column] = (task_merit(task, runs, shares) - floor) / (best - floor)
    # The bootstrap of n groups gives only (n - 1) / n of the variance of the mean. Correct that.
    scores = scores[0] + (scores - scores[0]) * np.sqrt(groups / (groups - 1))
    # A refused task scores 0, and a policy that plays it badly must not score less than that.
    scores = np.maximum(scores, 0)
    return np.take_along_axis(scores, picks, axis=1)


def task_merit(task: Task, runs: TaskRuns, shares: Floats) -> Floats:
    """Return a policy's merit on a task, with one value for each row of `shares`.

    The merit is the number that is rescaled to give the score, and higher is better. On a saturated
    task it is the mean weighted throughput. With queues it is the share of the runs in which the
    policy did not give up on a queue, divided by the mean backlog.

    A row of `shares` has one weight for each group of runs in `runs`, and adds up to 1.
    """
    figures = shares @ np.array(runs.figures)
    not_abandoned = 1 - shares @ np.array(runs.abandoned)
    return np.asarray(figures if objective_of(task).higher_is_better else not_abandoned / figures)


def interquartile_mean(scores: Floats) -> Floats:
    """Return the mean of each row, without its lowest and its highest quarter."""
    cut = scores.shape[1] // 4
    means: Floats = np.sort(scores, axis=1)[:, cut : scores.shape[1] - cut].mean(axis=1)
    return means


def widened(scores: Floats, groups: int) -> Floats:
    """Spread one task's resamples further apart, so that they give a Student's t interval.

    `scores` is one-dimensional. Entry 0 is the measured score, which stays the same, and the others
    are resamples. One task has only `groups` groups of runs to resample, so its percentile interval
    would be too narrow. A mean over many tasks rests on enough groups, and needs no such
    correction.
    """
    factor = stdtrit(groups - 1, _ENDS[1] / 100) / ndtri(_ENDS[1] / 100)
    return np.asarray(np.maximum(scores[0] + (scores - scores[0]) * factor, 0))


def with_interval(resampled: Floats) -> tuple[float, list[float]]:
    """Return the measured value (entry 0) and the 95% percentile interval of the resamples."""
    return float(resampled[0]), np.percentile(resampled[1:], _ENDS).tolist()


@functools.lru_cache(maxsize=128)
def _resamples(seed: int, groups: int, n_seeds: int) -> tuple[Floats, Ints]:
    """Return the bootstrap's weights for a task's groups of runs, and its picks of training seeds.

    The weights have shape (1 + resamples, groups), and the picks are indices with shape (1 +
    resamples, n_seeds). Row 0 has equal weights and every seed once. Both depend only on the
    arguments. So every policy gets the same resamples on a task, whichever other tasks are scored
    with it.
    """
    generator = np.random.default_rng(seed)
    shares = generator.multinomial(groups, np.full(groups, 1 / groups), 1 + _RESAMPLES) / groups
    picks = generator.integers(n_seeds, size=(1 + _RESAMPLES, n_seeds))
    shares[0], picks[0] = 1 / groups, np.arange(n_seeds)
    return shares, picks
