"""The result of `score`: how it is computed from the runs, stored, checked and printed."""

import json
import os
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from markov_downlink._support.arrays import Floats
from markov_downlink._support.documents import read_document, read_json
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
    """A policy's score on one task of the suite.

    Attributes:
        name: the name of the task, such as "queues-8".
        track: the track to which the task belongs.
        score: the mean of `scores`. The best classical policy scores 1, and `random` scores 0.
        score_interval: the lower and upper end of the 95% bootstrap interval of `score`.
        scores: the score of each training seed.
        played: the measurements of each training seed. In each, `figures` lists the mean weighted
            throughput, or with queues the mean backlog, of each of the equal groups into which the
            task's runs are split. `starved` lists the share of abandoned runs in each group: runs
            in which the policy gave up on a queue. It has that name because it is the key in score
            files. `refusal` says why the policy cannot play the task, or is None. `sees_state` says
            whether it saw the true channel states.
    """

    name: str
    track: str
    score: float
    score_interval: Ends
    scores: list[float]
    played: list[TaskRuns]


@dataclass(frozen=True, repr=False)
class Score:
    """A policy's score on the suite, as `score` returns it.

    On each task the best classical policy scores 1, and `random` scores 0. All intervals are 95%
    stratified bootstrap intervals. `result["queues-8"]` gives the `TaskScore` of one task.

    Attributes:
        suite: the name of the suite, such as "suite-v1".
        policy: the label of the policy.
        fingerprints: what identifies each training seed: a baseline's name, or a digest of the
            source or the weights. It is None for a policy that was given as an object.
        quick: whether only the first quarter of the runs was played.
        comparable: whether the score may be compared with published ones. It is False for a quick
            score, and for a policy that sees the true channel states.
        whole_suite: whether every task was asked for. If not, `score` covers only those that were.
        score: the interquartile mean over the tasks and the training seeds.
        score_interval: the lower and upper end of the interval of `score`.
        tracks: the interquartile mean of each track, or None unless all its tasks were asked for.
        track_intervals: the interval of each track's score, or None likewise.
        tasks: the `TaskScore` of each task that was asked for.
        release: the version of markov-downlink that computed the score.
        format_version: the version of the file format.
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
    release: str = "0.2.0"  # A released default, so it stays. `score` passes the present release.
    format_version: int = FORMAT_VERSION

    @property
    def matrix(self) -> Floats:
        """The scores for rliable, with a row for each training seed and a column for each task."""
        return np.transpose([task.scores for task in self.tasks])

    def __getitem__(self, task: str) -> TaskScore:
        by_name = {one.name: one for one in self.tasks}
        if task not in by_name:
            raise unknown("task", task, by_name)
        return by_name[task]

    def to_dict(self) -> dict[str, Any]:
        """Return the score as plain dicts and lists, which are the content of `score.json`."""
        return asdict(self)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the score to a JSON file, in the format of `score.json`.

        Args:
            path: the file to write. An existing file is replaced.
        """
        write_atomically(Path(path), json_by_task(self.to_dict()))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Score":
        """Read a score from a file that `save` or the command `score` wrote.

        Args:
            path: the JSON file.

        Returns:
            The stored score. Loading does not verify it: `markov-downlink score --verify` does.

        Raises:
            InputError: if the file cannot be read, is not a score, or has a newer format.
        """
        if "budget" in read_json(path):
            raise InputError(
                f"{path} is the score of a learner, and not of a policy: read it with "
                "LearnerScore.load, or check it by scoring the learner again"
            )
        return read_document(cls, path, FORMAT_VERSION, "a score")

    def __repr__(self) -> str:
        return "\n".join([headline(self), *refusals(self)])


def score_of(
    label: str,
    fingerprints: list[str | None],
    runs_by_task: Mapping[str, Sequence[TaskRuns]],
    quick: bool,
) -> Score:
    """Compute a `Score` from measurements. Each task has one `TaskRuns` for each training seed."""
    groups = groups_of(quick)
    resampled = {
        name: resampled_scores(TASKS[name], references()[name], seeds, groups)
        for name, seeds in runs_by_task.items()
    }

    def pooled(names: Sequence[str]) -> tuple[float, list[float]]:
        return _rounded(interquartile_mean(np.hstack([resampled[name] for name in names])))

    by_track = {track: [name for name in TASKS if TASKS[name].track == track] for track in TRACKS}
    tracks = {
        track: pooled(names) if set(names) <= set(runs_by_task) else (None, None)
        for track, names in by_track.items()
    }
    overall, interval = pooled(list(runs_by_task))
    return Score(
        release=__version__,
        suite=SUITE,
        policy=label,
        fingerprints=fingerprints,
        quick=quick,
        comparable=not quick
        and not any(one.sees_state for row in runs_by_task.values() for one in row),
        whole_suite=len(runs_by_task) == len(TASKS),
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
                list(runs_by_task[name]),
            )
            for name, scores in resampled.items()
        ],
    )


def require_valid_score(scored: Score, source: object) -> None:
    """Refuse a loaded score whose tasks, tracks or measurements do not fit this suite.

    `source` names the file in the error message.
    """
    if scored.suite != SUITE:
        raise InputError(f"{source} is a score on {scored.suite!r}, but this release has {SUITE}")
    names = [task.name for task in scored.tasks]
    if not names or len(set(names)) < len(names) or not set(names) <= set(TASKS):
        raise InputError(
            f"{source} does not list tasks of {SUITE}, or lists one twice: score the policy again"
        )
    if not scored.tracks.keys() == scored.track_intervals.keys() == set(TRACKS):
        raise InputError(f"{source} does not list the tracks of {SUITE}: score the policy again")
    for task in scored.tasks:
        seeds = len(scored.fingerprints)
        is_whole = 0 < len(task.played) == len(task.scores) == seeds and all(
            len(one.figures) == len(one.abandoned) == (not one.refusal) * groups_of(scored.quick)
            and one.refusal != ""
            and all(0 <= share <= 1 for share in one.abandoned)
            and (objective_of(TASKS[task.name]).higher_is_better or min(one.figures, default=1) > 0)
            for one in task.played
        )
        if not is_whole:
            raise InputError(
                f"{source}: the measurements of {task.name} are damaged: score the policy again"
            )


def groups_of(quick: bool) -> int:
    """Return how many of a task's equal groups of runs are played: 4 if `quick`, or else all 16."""
    return QUICK_GROUPS if quick else GROUPS


def sees_state(scored: Score) -> bool:
    """Return whether the policy saw the true channel states on any task."""
    return any(one.sees_state for task in scored.tasks for one in task.played)


def scope_of(scored: Score) -> str:
    """Return the words for what a score covers, such as "3 of the 32 tasks of suite-v1"."""
    count = len(scored.tasks)
    part = f"{count} of the {len(TASKS)} tasks of " * (not scored.whole_suite)
    return f"{part}{scored.suite}{' (quick: not comparable)' * scored.quick}"


def headline(scored: Score) -> str:
    """Return one line with the overall score, and that of each track that was scored in full."""
    tracks = "".join(
        f", {track} {figure(value, decimals=3)}"
        for track, value in scored.tracks.items()
        if value is not None
    )
    overall = f"{scored.policy} scores {interval_text(scored.score, scored.score_interval)}"
    return f"{overall} on {scope_of(scored)}{tracks}"


def refusals(scored: Score) -> list[str]:
    """Return a sentence that counts the refused tasks, and then one for each reason.

    A task is refused if the policy cannot play it. The list is empty if no task was refused.
    """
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


def interval_text(value: float, ends: Sequence[float]) -> str:
    return f"{value:.3f} [{ends[0]:.3f}, {ends[1]:.3f}]"


def json_by_task(document: dict[str, Any]) -> str:
    """Return a document as JSON with one line for each task, so that its diffs are readable."""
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
