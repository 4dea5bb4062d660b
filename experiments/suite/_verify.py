"""Verifies a published score: plays the policy again, and compares the results with the file."""

import json
import os
from collections import Counter
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import Any

from markov_downlink._support.documents import MAX_JSON_BYTES
from markov_downlink._support.errors import InputError
from markov_downlink._support.tables import Table, table_text
from markov_downlink._support.text import read_text
from markov_downlink.evaluation import listed
from markov_downlink.experiments.suite._results import (
    Score,
    refusals,
    require_valid_score,
    scope_of,
    score_of,
)
from markov_downlink.experiments.suite._run import score
from markov_downlink.experiments.suite._tolerance import ROUNDING, Tolerance, summaries_of

SAME, NOISE, DIFFERS = "identical", "within noise", "differs"


@dataclass(frozen=True)
class Comparison:
    """The claimed and the replayed value of one score: a task's, a track's or the overall one."""

    name: str
    claimed: float
    replayed: float
    verdict: str


@dataclass(frozen=True)
class Verification:
    """The result of `verify_score`.

    Attributes:
        claimed: the overall score in the file.
        replayed: the overall score of the replay.
        same_fingerprints: False if the file names another source or other weights than those
            replayed.
        problems: a sentence for each reason why the claim is not verified.
        tasks: the comparison of each task.
        summaries: the comparison of each complete track, and of the overall score.
        scope: the words that say which tasks and how many training seeds were replayed.
        refusals: the sentences about the tasks that the policy could not play.
    """

    claimed: float
    replayed: float
    same_fingerprints: bool
    problems: list[str]
    tasks: list[Comparison]
    summaries: list[Comparison]
    scope: str
    refusals: list[str]

    @property
    def agrees(self) -> bool:
        return not self.problems

    def to_dict(self) -> dict[str, Any]:
        return {"agrees": self.agrees} | asdict(self)

    def __str__(self) -> str:
        rows = [
            [one.name, f"{one.claimed:.3f}", f"{one.replayed:.3f}", one.verdict]
            for one in self.tasks + self.summaries
        ]
        table = Table("Replayed scores", ["score", "claimed", "replayed", "verdict"], rows)
        how = "exactly" if all(one.verdict == SAME for one in self.tasks) else "within noise"
        lines = [
            table_text(table),
            *self.refusals,
            *["This policy's source or weights differ from those that the file was scored with."]
            * (not self.same_fingerprints),
            *self.problems,
            f"Verified {how}" if self.agrees else "Not verified",
        ]
        scores = f"claimed {self.claimed:.3f}, replayed {self.replayed:.3f}, on {self.scope}"
        return "\n".join(lines) + f": {scores}"


def verify_score(path: str | os.PathLike[str], policy: Any, **options: Any) -> Verification:
    """Play `policy` on the tasks of the score file at `path`, and compare the results.

    `options` are passed on to `score`. They must be ones that do not change its result, such as
    `jobs`.
    """
    claimed = Score.load(path)
    require_valid_score(claimed, path)
    _require_each_key_once(Path(path))
    if len(listed(policy)) != len(claimed.fingerprints):
        raise InputError(
            f"{path} pools {len(claimed.fingerprints)} policies, and {len(listed(policy))} were "
            "given: give all its training seeds, in the same order as when they were scored"
        )
    names = [task.name for task in claimed.tasks]
    replay = partial(score, policy, task=names, quick=claimed.quick, label="replay", **options)
    replayed = replay()
    verdict = compare(claimed, replayed, replayed)
    if verdict.agrees or not verdict.same_fingerprints or not _follows_from_measurements(claimed):
        return verdict
    # The policy may draw random numbers that we cannot seed. A second replay measures their effect.
    return compare(claimed, replayed, replay())


def compare(claimed: Score, replayed: Score, again: Score) -> Verification:
    """Compare the score that a file claims with `replayed`, the score from playing it again.

    The result has a verdict for each task, each complete track and the overall score. `again` is a
    second replay, which widens the tolerance if it differs from the first. If there is none, pass
    `replayed` again.
    """
    tolerance = Tolerance(replayed, again)
    tasks = [
        Comparison(
            task.name,
            task.score,
            replayed[task.name].score,
            _verdict(
                _is_same(claimed, replayed, task.name), tolerance.task_gap(claimed, task.name)
            ),
        )
        for task in claimed.tasks
    ]
    changed = [one.name for one in tasks if one.verdict != SAME]
    stated, found = summaries_of(claimed), summaries_of(replayed)
    summaries = [
        Comparison(
            name,
            stated[name].value,
            found[name].value,
            _verdict(_is_close(stated[name], found[name]), tolerance.summary_gap(claimed, name)),
        )
        for name in found
        if name in stated
    ]
    problems = [f"{one.name} differs." for one in tasks if one.verdict == DIFFERS]
    problems += [
        f"The {one.name} score or its interval differs."
        for one in summaries
        if one.verdict == DIFFERS
    ]
    # Many small gaps in one direction are not noise. The summaries may miss them, because the
    # interquartile mean drops the highest and the lowest tasks.
    gaps = [gap for name in changed for gap in tolerance.score_gaps(claimed, name) if gap]
    if not problems and abs(sum(gaps)) > len(gaps) ** 0.5:
        problems.append("The tasks' differences are small, but lean too far in one direction.")
    if not _follows_from_measurements(claimed):
        problems.append("The file's scores do not follow from its own measurements.")
    fingerprints = zip(claimed.fingerprints, replayed.fingerprints, strict=True)
    is_same_policy = all(theirs in (None, ours) for theirs, ours in fingerprints)
    if not is_same_policy and changed:
        problems.append(
            "A policy with another source or other weights must give identical results."
        )
    seeds = len(replayed.fingerprints)
    return Verification(
        claimed=claimed.score,
        replayed=replayed.score,
        same_fingerprints=is_same_policy,
        problems=problems,
        tasks=tasks,
        summaries=summaries,
        scope=scope_of(replayed) + f", with {seeds} training seeds" * (seeds > 1),
        refusals=refusals(replayed),
    )


def _verdict(is_same: bool, gap: float) -> str:
    return DIFFERS if not gap <= 1 else SAME if is_same else NOISE


def _is_same(claimed: Score, replayed: Score, task: str) -> bool:
    """Return whether the claim and the replay have identical measurements on a task.

    The reasons for a refusal are not compared, because they may contain a path.
    """
    pairs = zip(claimed[task].played, replayed[task].played, strict=True)
    return all((a.figures, a.abandoned) == (b.figures, b.abandoned) for a, b in pairs)


def _follows_from_measurements(claimed: Score) -> bool:
    """Return whether the file's measurements give every score, interval and flag in it."""
    runs_by_task = {task.name: task.played for task in claimed.tasks}
    derived = score_of(claimed.policy, claimed.fingerprints, runs_by_task, claimed.quick)
    return _is_close(claimed.to_dict(), derived.to_dict() | {"release": claimed.release})


def _is_close(stated: Any, derived: Any) -> bool:
    """Compare two JSON values, and let their numbers differ by rounding."""
    if isinstance(stated, dict) and isinstance(derived, dict):
        return stated.keys() == derived.keys() and all(
            _is_close(value, derived[key]) for key, value in stated.items()
        )
    if isinstance(stated, list | tuple) and isinstance(derived, list | tuple):
        return len(stated) == len(derived) and all(map(_is_close, stated, derived))
    if isinstance(stated, int | float) and isinstance(derived, int | float):
        return abs(stated - derived) <= ROUNDING
    return bool(stated == derived)


def _require_each_key_once(path: Path) -> None:
    """Refuse a file that repeats a key: a person may read the first value, but we load the last."""

    def check(pairs: list[tuple[str, Any]]) -> None:
        for key, count in Counter(key for key, _ in pairs).items():
            if count > 1:
                raise InputError(f"{path} gives {key!r} more than once: score the policy again")

    json.loads(read_text(path, MAX_JSON_BYTES), object_pairs_hook=check)
