"""Checks that training seeds are different agents. Copies would hide the spread between seeds."""

import inspect
import sys
from collections.abc import Mapping, Sequence
from itertools import combinations
from pathlib import Path
from typing import Any, NamedTuple

from markov_downlink._support.digests import array_digest
from markov_downlink._support.errors import InputError
from markov_downlink.evaluation import Portable, Zip
from markov_downlink.evaluation.user_code import OwnCode
from markov_downlink.experiments.suite._playing import TaskRuns

_ADVICE = "give each agent only once, and train each with a different seed"


class TrainingSeed(NamedTuple):
    """One of the policies that are scored together, such as the agent from one training run.

    Attributes:
        label: its name in messages and tables.
        by_task: the policy for each task. A path with "{task}" may have no file for some tasks.
        fingerprint: what identifies its source or weights, or None if it was given as an object.
        in_memory: the object that the caller gave, or None if it was given by a name or a path.
    """

    label: str
    by_task: dict[str, Any]
    fingerprint: str | None
    in_memory: Any = None


def require_distinct(seeds: Sequence[TrainingSeed]) -> None:
    """Raise `InputError` if two training seeds have the same policy on any task.

    The same policy means the same object, the same baseline or the same weights.
    """
    if len(seeds) < 2:
        return
    identities = [_identities(seed) for seed in seeds]
    for first, second in combinations(range(len(seeds)), 2):
        for task, identity in identities[first].items():
            if any(one in identities[second].get(task, ()) for one in identity):
                pair = _pair(seeds, first, second)
                raise InputError(f"{pair} are the same policy on {task}: {_ADVICE}")


def check_results_differ(
    seeds: Sequence[TrainingSeed], runs_by_task: Mapping[str, Sequence[TaskRuns]]
) -> None:
    """Warn if two training seeds have the same results, or refuse if their source is the same too.

    Copies of a source file may load different weights, so only their results show whether they are
    the same policy. Other seeds get only a warning, because different agents may well learn the
    same rule for a small task.
    """
    for first, second in combinations(range(len(seeds)), 2):
        results = [
            [row[number].figures for row in runs_by_task.values()] for number in (first, second)
        ]
        if results[0] != results[1] or not any(results[0]):
            continue
        pair, fingerprint = _pair(seeds, first, second), seeds[first].fingerprint
        if fingerprint and fingerprint == seeds[second].fingerprint:
            raise InputError(f"{pair} are the same policy, in source and in results: {_ADVICE}")
        print(
            f"Warning: {pair} gave the same results on every task. If they are copies of one "
            f"agent, the interval is too narrow: {_ADVICE}",
            file=sys.stderr,
        )


def _pair(seeds: Sequence[TrainingSeed], first: int, second: int) -> str:
    labels = f"{seeds[first].label} and {seeds[second].label}"
    return f"training seeds {first + 1} and {second + 1} ({labels})"


def _identities(seed: TrainingSeed) -> dict[str, list[object]]:
    """Return a dict from each task to a list of values that identify this seed's policy there.

    Two seeds have the same policy on a task if their lists share any value.
    """
    if seed.in_memory is not None:
        identity = _identity(seed.in_memory)
        return {task: [identity] for task in seed.by_task}
    by_policy = {
        policy: [_identity(policy), *_origins(policy)] for policy in set(seed.by_task.values())
    }
    return {task: by_policy[policy] for task, policy in seed.by_task.items()}


def _origins(policy: Any) -> list[object]:
    """Return [(file, name)] for a policy in a user's source file, and [] for any other policy.

    The pair is the same whether the policy was named as `mine.py:f` or as `mine:f`.
    """
    code = getattr(policy, "source", None)
    if not isinstance(code, OwnCode) or code.program.module not in code.program.sources:
        return []
    return [(Path(code.program.sources[code.program.module].path).resolve(), code.name)]


def _identity(policy: Any) -> object:
    """Return a value that is equal for two policies only if they are the same, at any path."""
    if isinstance(policy, Portable):
        if not isinstance(policy.source, OwnCode | Zip):
            return policy.fingerprint
        policy = policy.source.load()
    # Two zips of one Stable-Baselines3 model differ in their time stamps, so compare the weights.
    sb3 = sys.modules.get("stable_baselines3.common.base_class")
    if sb3 and isinstance(policy, sb3.BaseAlgorithm):
        return [array_digest(one.cpu().numpy()) for one in policy.policy.state_dict().values()]
    # Python makes a new object for each use of a method such as `agent.act`, so compare methods
    # by equality. Compare other policies by id, and keep the object so that its id is not reused.
    return policy if inspect.ismethod(policy) else (id(policy), policy)
