"""Reads and checks the arguments of `score`: the policy or its training seeds, and the tasks."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from markov_downlink._support.digests import digest
from markov_downlink._support.errors import InputError, one_of
from markov_downlink._support.tasks import TASKS, TRACKS
from markov_downlink.evaluation import Portable, portable
from markov_downlink.evaluation.user_code import Factory, is_policy
from markov_downlink.experiments.suite._seeds import TrainingSeed, require_distinct

Names = str | Sequence[str] | None
_EACH_TASK = "{task}"


def chosen_tasks(track: Names, task: Names) -> list[str]:
    """Return the names of the given tasks and of all tasks in the given tracks, in suite order.

    If neither is given, the names of all tasks are returned.
    """
    tracks = [one_of("track", name, TRACKS) for name in _listed(track)]
    tasks = [one_of("task", name, TASKS) for name in _listed(task)]
    chosen = [name for name, one in TASKS.items() if name in tasks or one.track in tracks]
    return chosen or list(TASKS)


def seeds_of(policy: Any, tasks: list[str], allow_pickle: bool) -> list[TrainingSeed]:
    """Return a `TrainingSeed` for the policy, or for each policy if `policy` is a list.

    The policies of a list count as one method that was trained with different seeds. They are
    loaded and checked now, so that a mistake shows before any of `tasks` is played. An SB3 zip
    needs `allow_pickle`.
    """
    seeds = [_seed(one, tasks, allow_pickle) for one in _listed(policy)]
    if not seeds:
        raise InputError("there is no policy to score: give at least one")
    require_distinct(seeds)
    return seeds


def label_of(seeds: list[TrainingSeed], label: str | None) -> str:
    """Return the policy's name in tables: `label`, or if that is None the policy's own name.

    Several training seeds have no common name, so they need a `label`.
    """
    if label is None and len(seeds) > 1:
        raise InputError(
            "several policies are scored together, as the training seeds of one method: name "
            "that method with --label, or score each policy separately"
        )
    return checked_label(label) or seeds[0].label


def checked_label(label: str | None) -> str | None:
    """Return `label` if it is None or some text, and otherwise raise `InputError`."""
    if label is not None and not (isinstance(label, str) and label.strip()):
        raise InputError(f"label is {label!r}: give some text")
    return label


def _seed(policy: Any, tasks: list[str], allow_pickle: bool) -> TrainingSeed:
    """Load one training seed. A path that contains "{task}" gives a policy for each task."""
    if not isinstance(policy, str | os.PathLike):
        return _in_memory(policy, tasks)
    name = os.fspath(policy)
    if _EACH_TASK not in name:
        read = portable(name, allow_pickle=allow_pickle)
        return TrainingSeed(name, dict.fromkeys(tasks, read), read.fingerprint)
    paths = {task: name.replace(_EACH_TASK, task) for task in tasks}
    by_task: dict[str, Portable] = {
        task: portable(path, allow_pickle=allow_pickle)
        for task, path in paths.items()
        if Path(path).exists()
    }
    if not by_task:
        raise InputError(
            f"{name} matches no file or folder for any task. For example, {paths[tasks[0]]} does "
            "not exist"
        )
    return TrainingSeed(
        name, by_task, digest({task: one.fingerprint for task, one in by_task.items()})
    )


def _in_memory(policy: Any, tasks: list[str]) -> TrainingSeed:
    """Return the training seed for a policy that was given as an object, and not by name."""
    if not is_policy(policy):
        raise InputError(
            f"{policy!r:.60} is not a policy: give a name, an object with predict(), or a function"
        )
    named = getattr(policy, "name", None) or getattr(policy, "__name__", type(policy).__name__)
    if not isinstance(policy, Factory):
        # Wrap the policy in a factory, because a factory's policies are guarded. If one reads a
        # key of the observation that the task hides, the task is refused instead of a KeyError.
        factory = Factory(lambda network: policy)
        factory.name = str(named)
        return TrainingSeed(str(named), dict.fromkeys(tasks, factory), None, policy)
    return TrainingSeed(str(named), dict.fromkeys(tasks, policy), None, policy)


def _listed(given: Any) -> list[Any]:
    return list(given) if isinstance(given, list | tuple) else [] if given is None else [given]
