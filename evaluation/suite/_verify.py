"""Replays a published score, and says whether it holds."""

import os
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from scipy.special import ndtri, stdtr

from markov_downlink._support.errors import InputError
from markov_downlink._support.tables import Table, table_text
from markov_downlink._support.tasks import TASKS
from markov_downlink.evaluation._evaluate import listed
from markov_downlink.evaluation.suite._playing import Played
from markov_downlink.evaluation.suite._results import Score, require_playable_here, score_of
from markov_downlink.evaluation.suite._run import score

SAME, NOISE, DIFFERS = "identical", "within noise", "differs"
_STANDARD_ERRORS = 4
_RARE_SPREAD = 0.1  # of a starved share, where the replay had none
_ROUNDING = 1e-5
# Another NumPy may draw other resamples, which moves an end by a few percent of the width.
_SHARE_OF_WIDTH = 0.15


@dataclass(frozen=True)
class TaskVerdict:
    name: str
    claimed: float
    replayed: float
    verdict: str


@dataclass(frozen=True)
class Verdict:
    claimed: float
    replayed: float
    same_fingerprints: bool
    problems: list[str]
    tasks: list[TaskVerdict]

    @property
    def agrees(self) -> bool:
        return not self.problems

    def to_dict(self) -> dict[str, Any]:
        return {"agrees": self.agrees} | asdict(self)

    def __str__(self) -> str:
        rows = [
            [one.name, f"{one.claimed:.3f}", f"{one.replayed:.3f}", one.verdict]
            for one in self.tasks
        ]
        table = Table("Replayed tasks", ["task", "claimed", "replayed", "verdict"], rows)
        how = "exactly" if all(one.verdict == SAME for one in self.tasks) else "within noise"
        lines = [
            table_text(table),
            *["The policy's source or weights are not those scored."]
            * (not self.same_fingerprints),
            *self.problems,
            f"Verified {how}" if self.agrees else "Not verified",
        ]
        return "\n".join(lines) + f": claimed {self.claimed:.3f}, replayed {self.replayed:.3f}"


def verify_score(path: str | os.PathLike[str], policy: Any, **options: Any) -> Verdict:
    """`options` are those of `score` that do not change its result."""
    claimed = Score.load(path)
    require_playable_here(claimed, path)
    if len(listed(policy)) != len(claimed.fingerprints):
        raise InputError(
            f"{path} pools {len(claimed.fingerprints)} policies, and {len(listed(policy))} were "
            "given: give each, in the same order"
        )
    names = [task.name for task in claimed.tasks]
    replayed = score(policy, task=names, quick=claimed.quick, label="replay", **options)
    gaps = {name: [*map(_gap, claimed[name].played, replayed[name].played)] for name in names}
    tasks = [
        TaskVerdict(name, claimed[name].score, replayed[name].score, _verdict(gaps[name]))
        for name in names
    ]
    problems = [f"{one.name} differs." for one in tasks if one.verdict == DIFFERS]
    # Small gaps that all favour the claim are no noise either.
    signed = [
        gap if TASKS[name].saturated else -gap
        for name in names
        for gap in gaps[name]
        if gap is not None
    ]
    if not problems and abs(sum(signed)) > _STANDARD_ERRORS * len(signed) ** 0.5:
        problems.append("The tasks differ little, but too much in one direction.")
    if not _follows_from_measurements(claimed):
        problems.append("The file's scores do not follow from its own measurements.")
    is_same = None in claimed.fingerprints or claimed.fingerprints == replayed.fingerprints
    if not is_same and any(one.verdict != SAME for one in tasks):
        problems.append("Another policy must give identical results.")
    return Verdict(claimed.score, replayed.score, is_same, problems, tasks)


def _gap(claimed: Played, replayed: Played) -> float | None:
    """In standard errors of a normal variable, or None if there is none at all.

    Another processor may round a near tie the other way, after which a run goes its own way.
    """
    if bool(claimed.refusal) != bool(replayed.refusal) or claimed.sees_state != replayed.sees_state:
        return np.inf
    pairs = ((claimed.figures, replayed.figures), (claimed.starved, replayed.starved))
    gaps = [_in_standard_errors(*pair) for pair in pairs if pair[0] != pair[1]]
    return max(gaps, key=abs, default=None)


def _in_standard_errors(claimed: list[float], replayed: list[float]) -> float:
    differences = np.subtract(claimed, replayed)
    # Scattered claims must not widen their own margin past that of two independent replays.
    spread = min(differences.std(ddof=1), np.sqrt(2) * np.std(replayed, ddof=1) or _RARE_SPREAD)
    error = max(spread / np.sqrt(differences.size), 1e-300)
    tail = stdtr(differences.size - 1, -abs(differences.mean()) / error)
    return float(-ndtri(tail) * np.sign(differences.mean()))


def _verdict(gaps: list[float | None]) -> str:
    sizes = [abs(gap) for gap in gaps if gap is not None]
    return SAME if not sizes else NOISE if max(sizes) <= _STANDARD_ERRORS else DIFFERS


def _follows_from_measurements(claimed: Score) -> bool:
    played = {task.name: task.played for task in claimed.tasks}
    again = score_of(claimed.policy, claimed.fingerprints, played, claimed.quick)
    stated, derived = _figures(claimed), _figures(again)
    if stated.keys() != derived.keys():
        return False
    for key, (value, low, high) in derived.items():
        slack = np.array([0, 1, 1]) * _SHARE_OF_WIDTH * (high - low) + _ROUNDING
        if np.any(np.abs(np.subtract(stated[key], [value, low, high])) > slack):
            return False
    return (claimed.comparable, claimed.whole_suite) == (again.comparable, again.whole_suite)


def _figures(scored: Score) -> dict[object, list[float]]:
    """Each with the ends of its interval."""
    figures: dict[object, list[float]] = {None: [scored.score, *scored.score_interval]}
    for track, value in scored.tracks.items():
        if value is not None:
            figures[track] = [value, *(scored.track_intervals.get(track) or (np.inf, np.inf))]
    for task in scored.tasks:
        figures[task.name] = [task.score, *task.score_interval]
        figures |= {(task.name, seed): [value] * 3 for seed, value in enumerate(task.scores)}
    return figures
