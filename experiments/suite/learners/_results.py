"""The result of `score_learner`: a policy's score, together with the record of each training."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from markov_downlink._support.documents import read_document
from markov_downlink._support.tasks import TASKS
from markov_downlink.experiments.suite._aggregate import resampled_scores
from markov_downlink.experiments.suite._references import references
from markov_downlink.experiments.suite._results import (
    Score,
    headline,
    refusals,
    score_of,
    sees_state,
)
from markov_downlink.experiments.suite.learners._job import CHECKPOINT_GROUPS, Checkpoint, Trained

FORMAT_VERSION = 1
DEFAULT_BUDGET = 1_000_000
OFFICIAL_BUDGETS = (100_000, DEFAULT_BUDGET)
FEWEST_SEEDS = 3


@dataclass(frozen=True)
class CurvePoint:
    """A point of a learning curve: the score of the policy after `slots` slots of training."""

    slots: int
    score: float


@dataclass(frozen=True)
class TrainingRecord:
    """What one training, on one task with one seed, used and achieved."""

    seed: int
    slots_used: int
    wall_seconds: float
    cpu_seconds: float
    curve: list[CurvePoint]


@dataclass(frozen=True, repr=False, kw_only=True)
class LearnerScore(Score):
    """A learner's score on the suite, as `score_learner` returns it.

    It has all that a `Score` has: `suite`, `policy` (the learner's label), `fingerprints`, `quick`,
    `comparable`, `whole_suite`, `score`, `tracks`, `tasks`, their intervals, `release` and
    `format_version`. It is `comparable` only with a budget of 100,000 or 1,000,000 slots and at
    least three seeds.

    Attributes:
        budget: the number of slots that each training was allowed to play.
        training: for each task's name, a list with a record for each seed. A record has the `seed`,
            the `slots_used`, the `wall_seconds` and `cpu_seconds` without any scoring, and the
            learning `curve`. That is a list of points, each with `slots` and `score`. Its last
            point is the final policy, unless the task was refused.
    """

    budget: int
    training: dict[str, list[TrainingRecord]]

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "LearnerScore":
        """Read a learner's score from a file that `save` or `score --learner` wrote.

        Args:
            path: the JSON file.

        Returns:
            The stored score.

        Raises:
            InputError: if the file cannot be read, is not a learner's score, or has a newer format.
        """
        return read_document(cls, path, FORMAT_VERSION, "a learner's score")

    def __repr__(self) -> str:
        return "\n".join([headline(self), *conditions(self), *refusals(self)])


def learner_score_of(
    label: str,
    fingerprint: str | None,
    budget: int,
    trained_by_task: Mapping[str, Sequence[Trained]],
    quick: bool,
) -> LearnerScore:
    """Compute a `LearnerScore`. Each task has one `Trained` for each seed, starting with seed 0."""
    runs_by_task = {name: [one.played for one in row] for name, row in trained_by_task.items()}
    seeds = len(next(iter(runs_by_task.values())))
    scored = score_of(label, [fingerprint] * seeds, runs_by_task, quick)
    training = {
        name: [_record(name, seed, one, scored[name].scores[seed]) for seed, one in enumerate(row)]
        for name, row in trained_by_task.items()
    }
    comparable = scored.comparable and not _departures(budget, seeds)
    fields = vars(scored) | {"comparable": comparable, "format_version": FORMAT_VERSION}
    return LearnerScore(**fields, budget=budget, training=training)


def conditions(scored: LearnerScore) -> list[str]:
    """Return a sentence with the budget and the seeds, and another if they are not comparable."""
    seeds = len(scored.fingerprints)
    reasons = _departures(scored.budget, seeds)
    reasons += ["only a quarter of the runs was played"] * scored.quick
    reasons += ["a policy saw the true channel states"] * sees_state(scored)
    return [
        f"It was trained on each task with {seeds} seed{'s' * (seeds > 1)}, and a budget of "
        f"{scored.budget:,} slots for each training.",
        *([f"This score is not comparable: {'; '.join(reasons)}."] if reasons else []),
    ]


def _departures(budget: int, seeds: int) -> list[str]:
    """Return a phrase for each way in which the budget and the seeds depart from the protocol."""
    budgets = " and ".join(f"{one:,}" for one in OFFICIAL_BUDGETS)
    return [
        *[f"the official budgets are {budgets} slots"] * (budget not in OFFICIAL_BUDGETS),
        *[f"at least {FEWEST_SEEDS} seeds are needed"] * (seeds < FEWEST_SEEDS),
    ]


def _record(task: str, seed: int, trained: Trained, final_score: float) -> TrainingRecord:
    curve = [_point(task, checkpoint) for checkpoint in trained.checkpoints]
    if trained.played.refusal is None:
        curve.append(CurvePoint(trained.slots, final_score))
    return TrainingRecord(seed, trained.slots, trained.wall_seconds, trained.cpu_seconds, curve)


def _point(task: str, checkpoint: Checkpoint) -> CurvePoint:
    scores = resampled_scores(
        TASKS[task], references()[task], [checkpoint.played], CHECKPOINT_GROUPS
    )
    return CurvePoint(checkpoint.slots, round(float(scores[0, 0]), 6))
