"""From runs to scores, and their interquartile mean with a stratified bootstrap interval.

The method is that of Agarwal, Schwarzer, Castro, Courville and Bellemare (2021), and of their
library rliable. Within each task it resamples the groups of runs too, so that a policy with one
training seed, or none, has an interval.
"""

import functools
from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri, stdtrit

from markov_downlink._support.arrays import Floats, Ints
from markov_downlink._support.tasks import Task
from markov_downlink.envs.objectives import objective_of
from markov_downlink.experiments.suite._playing import TaskRuns
from markov_downlink.experiments.suite._references import Reference

_RESAMPLES = 2_000
_ENDS = (2.5, 97.5)


def resampled_scores(
    task: Task, reference: Reference, seeds: Sequence[TaskRuns], groups: int
) -> Floats:
    """A column for each training seed. Row 0 is what was measured; the others are resamples."""
    shares, picks = _resamples(task.seed, groups, len(seeds))
    floor, best = (
        merit(task, one.first(groups), shares) for one in (reference.random, reference.best)
    )
    scores = np.zeros((len(shares), len(seeds)))
    for column, played in enumerate(seeds):
        if played.refusal is None:
            scores[:, column] = (merit(task, played, shares) - floor) / (best - floor)
    # Resamples of n groups have (n - 1) / n of the variance of their mean.
    scores = scores[0] + (scores - scores[0]) * np.sqrt(groups / (groups - 1))
    # Playing badly must not be worse than refusing to play.
    scores = np.maximum(scores, 0)
    return np.take_along_axis(scores, picks, axis=1)


def merit(task: Task, played: TaskRuns, shares: Floats) -> Floats:
    """More is better. Each row of `shares` weighs the groups."""
    figures = shares @ np.array(played.figures)
    served = 1 - shares @ np.array(played.starved)
    return np.asarray(figures if objective_of(task).higher_is_better else served / figures)


def interquartile_mean(scores: Floats) -> Floats:
    """Of each row: the mean without its lowest and its highest quarter."""
    cut = scores.shape[1] // 4
    means: Floats = np.sort(scores, axis=1)[:, cut : scores.shape[1] - cut].mean(axis=1)
    return means


def widened(scores: Floats, groups: int) -> Floats:
    """One task's resamples, as Student's t is wider than the normal. Many tasks together have
    groups enough."""
    factor = stdtrit(groups - 1, _ENDS[1] / 100) / ndtri(_ENDS[1] / 100)
    return np.asarray(np.maximum(scores[0] + (scores - scores[0]) * factor, 0))


def with_interval(resampled: Floats) -> tuple[float, list[float]]:
    """The measured value, which comes first, and the 95% percentile interval of the others."""
    return float(resampled[0]), np.percentile(resampled[1:], _ENDS).tolist()


@functools.lru_cache(maxsize=128)
def _resamples(seed: int, groups: int, n_seeds: int) -> tuple[Floats, Ints]:
    """The same for every policy, and whichever other tasks are scored."""
    generator = np.random.default_rng(seed)
    shares = generator.multinomial(groups, np.full(groups, 1 / groups), 1 + _RESAMPLES) / groups
    picks = generator.integers(n_seeds, size=(1 + _RESAMPLES, n_seeds))
    shares[0], picks[0] = 1 / groups, np.arange(n_seeds)
    return shares, picks
