"""A score, and its JSON."""

import json
import os
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from markov_downlink._support.arrays import Floats
from markov_downlink._support.documents import read_document
from markov_downlink._support.errors import InputError, unknown
from markov_downlink._support.files import write_atomically
from markov_downlink._support.tables import figure, listing
from markov_downlink._support.tasks import SUITE, TASKS, TRACKS
from markov_downlink._support.version import __version__
from markov_downlink.envs.objectives import objective_of
from markov_downlink.evaluation import Ends
from markov_downlink.experiments.suite._aggregate import (
    interquartile_mean,
    resampled_scores,
    widened,
    with_interval,
)
from markov_downlink.experiments.suite._playing import GROUPS, QUICK_GROUPS, TaskRuns
from markov_downlink.experiments.suite._references import references

FORMAT_VERSION = 1
_DECIMALS = 6


@dataclass(frozen=True)
class TaskScore:
    """A policy's score on one task.

    Attributes:
        score: the mean of `scores`. The best classical policy has 1, and `random` 0.
        scores: one for each training seed.
        played: the measurements behind each of them, or why it cannot play the task.
    """

    name: str
    track: str
    score: float
    score_interval: Ends
    scores: list[float]
    played: list[TaskRuns]


@dataclass(frozen=True, repr=False)
class Score:
    """What `score` returns. Intervals are 95% stratified bootstrap intervals.

    Attributes:
        policy: its label.
        fingerprints: for each training seed, a digest of its source or weights if it has one.
        comparable: false for a quick score, and for a policy that sees the channels' state.
        whole_suite: whether every task was asked for. If not, `score` is of those that were.
        score: the interquartile mean over tasks and training seeds.
        tracks: the same for each track, or None unless all of its tasks were asked for.
    """

    suite: str
    policy: str
    fingerprints: list[str | None]
    quick: bool
    comparable: bool
    whole_suite: bool
    score: float
    score_interval: Ends
    tracks: dict[str, float | None]
    track_intervals: dict[str, Ends | None]
    tasks: list[TaskScore]
    release: str = __version__
    format_version: int = FORMAT_VERSION

    @property
    def matrix(self) -> Floats:
        """As rliable takes it: a row for each training seed, and a column for each task."""
        return np.transpose([task.scores for task in self.tasks])

    def __getitem__(self, task: str) -> TaskScore:
        by_name = {one.name: one for one in self.tasks}
        if task not in by_name:
            raise unknown("task", task, by_name)
        return by_name[task]

    def to_dict(self) -> dict[str, Any]:
        """The content of `score.json`."""
        return asdict(self)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write `score.json`."""
        write_atomically(Path(path), json_by_task(self.to_dict()))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Score":
        """Read what `save` or the command wrote."""
        return read_document(cls, path, FORMAT_VERSION, "a score")

    def __repr__(self) -> str:
        return "\n".join([headline(self), *refusals(self)])


def score_of(
    label: str,
    fingerprints: list[str | None],
    played: Mapping[str, Sequence[TaskRuns]],
    quick: bool,
) -> Score:
    """From the measurements of each task, one for each training seed."""
    groups = groups_of(quick)
    resampled = {
        name: resampled_scores(TASKS[name], references()[name], seeds, groups)
        for name, seeds in played.items()
    }

    def pooled(names: Sequence[str]) -> tuple[float, list[float]]:
        return _rounded(interquartile_mean(np.hstack([resampled[name] for name in names])))

    by_track = {track: [name for name in TASKS if TASKS[name].track == track] for track in TRACKS}
    tracks = {
        track: pooled(names) if set(names) <= set(played) else (None, None)
        for track, names in by_track.items()
    }
    overall, interval = pooled(list(played))
    return Score(
        suite=SUITE,
        policy=label,
        fingerprints=fingerprints,
        quick=quick,
        comparable=not quick and not any(one.sees_state for row in played.values() for one in row),
        whole_suite=len(played) == len(TASKS),
        score=overall,
        score_interval=interval,
        tracks={track: value for track, (value, _) in tracks.items()},
        track_intervals={track: ends for track, (_, ends) in tracks.items()},
        tasks=[
            TaskScore(
                name,
                TASKS[name].track,
                *_rounded(widened(scores.mean(axis=1), groups)),
                scores[0].round(_DECIMALS).tolist(),
                list(played[name]),
            )
            for name, scores in resampled.items()
        ],
    )


def require_playable_here(scored: Score, source: object) -> None:
    """Refuse a file whose measurements are not of this suite's shape."""
    if scored.suite != SUITE:
        raise InputError(f"{source} is of {scored.suite!r}, and this release has {SUITE}")
    names = [task.name for task in scored.tasks]
    if not names or len(set(names)) < len(names) or not set(names) <= set(TASKS):
        raise InputError(f"{source} does not list tasks of {SUITE}, each once: score again")
    if not scored.tracks.keys() == scored.track_intervals.keys() == set(TRACKS):
        raise InputError(f"{source} does not list the tracks of {SUITE}: score again")
    for task in scored.tasks:
        seeds = len(scored.fingerprints)
        is_whole = 0 < len(task.played) == len(task.scores) == seeds and all(
            len(one.figures) == len(one.starved) == (not one.refusal) * groups_of(scored.quick)
            and one.refusal != ""
            and all(0 <= share <= 1 for share in one.starved)
            and (objective_of(TASKS[task.name]).higher_is_better or min(one.figures, default=1) > 0)
            for one in task.played
        )
        if not is_whole:
            raise InputError(f"{source}: the measurements of {task.name} are damaged: score again")


def groups_of(quick: bool) -> int:
    return QUICK_GROUPS if quick else GROUPS


def sees_state(scored: Score) -> bool:
    return any(one.sees_state for task in scored.tasks for one in task.played)


def scope_of(scored: Score) -> str:
    count = len(scored.tasks)
    part = f"{count} of the {len(TASKS)} tasks of " * (not scored.whole_suite)
    return f"{part}{scored.suite}{' (quick: not comparable)' * scored.quick}"


def headline(scored: Score) -> str:
    """Return one line with the overall score and the score of each whole track."""
    tracks = "".join(
        f", {track} {figure(value, decimals=3)}"
        for track, value in scored.tracks.items()
        if value is not None
    )
    overall = f"{scored.policy} scores {with_ends(scored.score, scored.score_interval)}"
    return f"{overall} on {scope_of(scored)}{tracks}"


def refusals(scored: Score) -> list[str]:
    """Return a sentence that counts the refused tasks, and one for each reason. Or return none."""
    by_reason: dict[str, list[str]] = {}
    for task in scored.tasks:
        for reason, seeds in Counter(one.refusal for one in task.played if one.refusal).items():
            some = f" ({seeds} of {len(task.played)} training seeds)" * (seeds < len(task.played))
            by_reason.setdefault(reason, []).append(task.name + some)
    count = sum(any(one.refusal for one in task.played) for task in scored.tasks)
    if not count:
        return []
    return [
        f"{count} of {len(scored.tasks)} tasks {'was' if count == 1 else 'were'} refused.",
        *(f"Counts 0 on {listing(names, len(names))}: {why}." for why, names in by_reason.items()),
    ]


def with_ends(value: float, ends: Sequence[float]) -> str:
    return f"{value:.3f} [{ends[0]:.3f}, {ends[1]:.3f}]"


def json_by_task(document: dict[str, Any]) -> str:
    """A line for each task, so that it is short and a change to it can be read."""
    tasks = document["tasks"]
    ends = "{}" if isinstance(tasks, dict) else "[]"
    rows = (
        [f'"{name}": {json.dumps(one)}' for name, one in tasks.items()]
        if isinstance(tasks, dict)
        else map(json.dumps, tasks)
    )
    lines = [f'"{key}": {json.dumps(value)}' for key, value in document.items() if key != "tasks"]
    lines.append(f'"tasks": {ends[0]}\n    ' + ",\n    ".join(rows) + f"\n  {ends[1]}")
    return "{\n  " + ",\n  ".join(lines) + "\n}\n"


def _rounded(resampled: Floats) -> tuple[float, list[float]]:
    value, ends = with_interval(resampled)
    return round(value, _DECIMALS), [round(end, _DECIMALS) for end in ends]
