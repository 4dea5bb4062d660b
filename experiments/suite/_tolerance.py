"""Measures how far a claimed score is from its replay, in units of the tolerance.

The claim is the score in a file, and the replay is the score that we get by playing the policy
again. Another processor may round a near tie the other way, and the run then takes another course.
So an honest claim may differ a little from its replay. Every tolerance is computed from replays
alone, so that no edit of the file can widen it.

A gap is a difference divided by its tolerance. A gap above 1 is too large to be noise.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, stdtrit

from markov_downlink._support.arrays import Floats
from markov_downlink._support.tasks import TASKS
from markov_downlink.experiments.suite._aggregate import interquartile_mean, resampled_scores
from markov_downlink.experiments.suite._playing import GROUPS, TaskRuns
from markov_downlink.experiments.suite._references import references
from markov_downlink.experiments.suite._results import Score, groups_of

OVERALL = "overall"
ROUNDING = 1e-5  # A file holds scores to six decimals.
# The tolerances of scores, in standard errors. Two is the half-width of a 95% interval.
_ERRORS_OF_A_TASK, _ERRORS_OF_A_SUMMARY = 4, 2
# The tolerance of the measurements of a task, in standard deviations of its groups of runs.
_GROUP_DEVIATIONS = 1.5
# A policy that plays exactly like a reference policy has a paired standard error of 0, yet rounding
# can change its score. So we use at least this share of the error that it has without pairing.
_SHARE_OF_UNPAIRED_ERROR = 0.2


class ScoreWithInterval(NamedTuple):
    """A score, with the ends of its interval."""

    value: float
    low: float
    high: float


def summaries_of(scored: Score) -> dict[str, ScoreWithInterval]:
    """Return a dict with the score of each track that was scored in full, and the overall score.

    The keys are the tracks' names and `OVERALL`. These scores are called summaries.
    """
    tracks = {
        track: ScoreWithInterval(value, *ends)
        for track, value in scored.tracks.items()
        if value is not None and (ends := scored.track_intervals[track])
    }
    return tracks | {OVERALL: ScoreWithInterval(scored.score, *scored.score_interval)}


class Tolerance:
    """Decides which differences between a claim and its replay count as noise.

    `again` is a second replay. If there is none, pass `replayed` again. Two replays differ only if
    the policy draws random numbers that we cannot seed, and the tolerance then grows to cover that
    difference.
    """

    def __init__(self, replayed: Score, again: Score) -> None:
        self._replayed, self._again = replayed, again
        self._groups = groups_of(replayed.quick)
        # A quick score has a quarter of the runs, so it estimates a spread half as precisely.
        self._slack = math.sqrt(GROUPS / self._groups)
        self._student = float(stdtrit(self._groups - 1, ndtr(_ERRORS_OF_A_TASK)))
        paired, second = _resamples(replayed), _resamples(again)
        unpaired = _resamples(replayed, paired=False)
        self._of_scores: dict[str, Floats] = {}
        self._of_widths: dict[str, Floats] = {}
        for name, scores in paired.items():
            error = np.maximum(_error(scores), _SHARE_OF_UNPAIRED_ERROR * _error(unpaired[name]))
            noise = error * (_ERRORS_OF_A_TASK if name in TASKS else _ERRORS_OF_A_SUMMARY)
            unseeded = self._student * _error(scores - second[name])
            self._of_scores[name] = np.maximum(noise, unseeded) + ROUNDING
            # A width gets less tolerance than its score, or a claim could shrink an interval to 0.
            self._of_widths[name] = np.maximum(noise * self._slack / 2, unseeded) + ROUNDING

    def score_gaps(self, claimed: Score, task: str) -> Floats:
        """Return (claimed score - replayed score) / tolerance on a task, for each training seed."""
        differences = np.subtract(claimed[task].scores, self._replayed[task].scores)
        return np.asarray(differences / self._of_scores[task])

    def task_gap(self, claimed: Score, task: str) -> float:
        """Return the largest gap of a task's scores, its interval and its measurements.

        A gap is the size of a difference between `claimed` and the replay, divided by its
        tolerance. Above 1, it is too large to be noise.
        """
        both = claimed[task], self._replayed[task]
        figures = (ScoreWithInterval(one.score, *one.score_interval) for one in both)
        by_seed = zip(*(one.played for one in (*both, self._again[task])), strict=True)
        return max(
            self._score_gap(task, *figures),
            float(np.abs(self.score_gaps(claimed, task)).max()),
            *(self._measurements_gap(task, *three) for three in by_seed),
        )

    def summary_gap(self, claimed: Score, name: str) -> float:
        """Return how far one score of `claimed` is from the replay, in units of the tolerance.

        `name` is a track or `OVERALL`. The score and the width of its interval are both compared,
        and the larger gap is returned.
        """
        both = summaries_of(claimed)[name], summaries_of(self._replayed)[name]
        return self._score_gap(name, *both)

    def _score_gap(
        self, name: str, claimed: ScoreWithInterval, replayed: ScoreWithInterval
    ) -> float:
        widening = (claimed.high - claimed.low) - (replayed.high - replayed.low)
        return max(
            abs(claimed.value - replayed.value) / float(self._of_scores[name].max()),
            abs(widening) / float(self._of_widths[name].max()),
        )

    def _measurements_gap(
        self, task: str, claimed: TaskRuns, replayed: TaskRuns, again: TaskRuns
    ) -> float:
        """Return how far one seed's measurements are from the replay, in units of the tolerance.

        The means of the groups of runs are compared one by one. The score alone would not show
        added scatter, or a change among results that are worse than those of `random`. The result
        is infinite if only one side refused the task or saw the channel states.
        """
        is_refused_alike = bool(claimed.refusal) == bool(replayed.refusal)
        if not is_refused_alike or claimed.sees_state != replayed.sees_state:
            return np.inf
        if replayed.refusal:
            return 0
        again = replayed if again.refusal else again
        share_of_one_run = GROUPS / TASKS[task].runs
        return max(
            self._groups_gap(claimed.figures, replayed.figures, again.figures, ROUNDING),
            self._groups_gap(
                claimed.abandoned, replayed.abandoned, again.abandoned, share_of_one_run
            ),
        )

    def _groups_gap(
        self, claimed: list[float], replayed: list[float], again: list[float], least: float
    ) -> float:
        """Return the root mean square of `claimed` - `replayed`, in units of the tolerance.

        Each list has one value for each group of runs. The two may differ by about as much as two
        independent sets of runs would. The tolerance grows if the second replay, `again`, differs
        from the first, and it is never below `least`.
        """
        spread = _GROUP_DEVIATIONS * self._slack * float(np.std(replayed, ddof=1))
        unseeded = self._student * _distance(again, replayed)
        return _distance(claimed, replayed) / max(spread, unseeded, least)


def _resamples(scored: Score, paired: bool = True) -> dict[str, Floats]:
    """Return the bootstrap resamples of each task, each complete track and the overall score.

    The result maps each name to an array with the measured score in row 0, and a resample in each
    other row. A task has a column for each training seed, and the others have one column. Only the
    runs are resampled, because the spread between training seeds is the same in every replay. If
    `paired` is false, the two policies that score 0 and 1 keep their mean values instead of being
    resampled together with the policy.
    """
    groups, by_task = groups_of(scored.quick), {}
    for task in scored.tasks:
        reference = references()[task.name]
        if not paired:
            best, random = (_averaged(one, groups) for one in (reference.best, reference.random))
            reference = replace(reference, best=best, random=random)
        by_task[task.name] = np.hstack(
            [resampled_scores(TASKS[task.name], reference, [one], groups) for one in task.played]
        )
    summaries = {}
    for name in summaries_of(scored):
        pooled = [by_task[task.name] for task in scored.tasks if name in (task.track, OVERALL)]
        summaries[name] = interquartile_mean(np.hstack(pooled))[:, None]
    return by_task | summaries


def _averaged(runs: TaskRuns, groups: int) -> TaskRuns:
    """Return the first `groups` groups of runs, each with the mean of them all as its value.

    Resampling such groups changes nothing.
    """
    first = runs.first(groups)
    return TaskRuns(
        [sum(first.figures) / groups] * groups, [sum(first.abandoned) / groups] * groups
    )


def _error(resamples: Floats) -> Floats:
    """Return the standard error of each column, leaving out row 0, which is not a resample."""
    return np.asarray(resamples[1:].std(axis=0))


def _distance(first: list[float], second: list[float]) -> float:
    """Return the root mean square of the differences."""
    return math.dist(first, second) / math.sqrt(len(first))
