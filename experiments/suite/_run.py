"""Plays a policy on the suite's tasks, here or on a cluster."""

import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from pathlib import Path
from typing import Any

from markov_downlink._support.errors import InputError, PolicyError, flag
from markov_downlink._support.files import require_writable
from markov_downlink._support.progress import Advance, part, showing_progress
from markov_downlink._support.progress import task as progress_of
from markov_downlink._support.work import Backend, Failure
from markov_downlink.experiments.jobs import open_backend
from markov_downlink.experiments.suite._entry import Names, chosen_tasks, label_of, seeds_of
from markov_downlink.experiments.suite._files import write_score
from markov_downlink.experiments.suite._kept import Kept
from markov_downlink.experiments.suite._playing import TaskJob, TaskRuns
from markov_downlink.experiments.suite._references import references
from markov_downlink.experiments.suite._results import Score, groups_of, score_of
from markov_downlink.experiments.suite._seeds import check_played_apart

_ABSENT = TaskRuns([], [], "there is no such file for this task")


def score(
    policy: Any,
    *,
    track: Names = None,
    task: Names = None,
    quick: bool = False,
    label: str | None = None,
    out: str | os.PathLike[str] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    allow_pickle: bool = False,
    progress: bool = False,
) -> Score:
    """A policy's score on the frozen suite: 1 is the best classical policy of each task.

    A task that it cannot play is listed with the reason, and counts 0.

    Args:
        policy: anything that `evaluate` takes, or a list of the training seeds of one method.
            Identical agents are refused as seeds.
            In a path, "{task}" stands for each task's name.
        track: "bandit", "queues", "unknown" or "wild", or a list. All by default.
        task: a task's name, or a list, beside any tracks.
        quick: play a quarter of the runs. The result is marked as not comparable.
        label: its name in tables. Several training seeds need one.
        out: a folder for `score.json`, the report and the tables. A policy given by name
            resumes from there after a kill.
        jobs: threads, one for each core by default; on a cluster, the most tasks at once.
        scheduler: the address of a Dask cluster to play on.
        allow_pickle: let a path be an SB3 zip. Loading one runs its code.
        progress: show a bar on standard error.
    """
    tasks = chosen_tasks(track, task)
    folder = None if out is None else Path(out).absolute()  # A policy may call os.chdir.
    seeds = seeds_of(policy, tasks, allow_pickle)
    label, groups, kept = label_of(seeds, label), groups_of(flag("quick", quick)), Kept(folder)
    if folder:
        require_writable(folder)
    plays = {
        (name, number): TaskJob(name, seed.by_task[name], groups, references()[name].channels)
        for name in tasks
        for number, seed in enumerate(seeds)
        if name in seed.by_task
    }
    if scheduler is not None and not all(seed.fingerprint for seed in seeds):
        raise InputError("only a named policy travels to a cluster: give FILE.py:NAME or a path")
    with showing_progress(progress), open_backend(jobs, scheduler, _one_task_at_a_time) as backend:
        done = _play_all(list(plays.values()), backend, kept, label)
    played = {
        name: [done.get(plays.get((name, number)), _ABSENT) for number in range(len(seeds))]
        for name in tasks
    }
    check_played_apart(seeds, played)
    scored = score_of(label, [seed.fingerprint for seed in seeds], played, quick)
    if folder:
        write_score(scored, folder)
        kept.remove(list(plays.values()))
    return scored


def _play_all(
    plays: list[TaskJob], backend: Backend, kept: Kept, label: str
) -> dict[Any, TaskRuns]:
    done = {play: played for play in plays if (played := kept.get(play))}
    if done:
        print(f"Resuming: {len(done)} of {len(plays)} already played", file=sys.stderr)
    missing = [play for play in plays if play not in done]
    with progress_of(f"score {label}", len(missing)) as advance:
        for play, outcome in backend(missing, advance):
            if isinstance(outcome, Failure) and outcome.is_users_bug:
                raise PolicyError(f"{outcome.reason} (on {play.task})")
            if isinstance(outcome, Failure):
                raise ChildProcessError(f"{play.task} failed: {outcome.reason}")
            kept.put(play, outcome)
            done[play] = outcome
    return done


def _one_task_at_a_time(threads: int) -> AbstractContextManager[Backend]:
    """Play in this process, so that a policy is compiled once and need not be pickled."""
    return nullcontext(partial(_in_this_process, threads))


def _in_this_process(
    threads: int, plays: Sequence[TaskJob], advance: Advance
) -> Iterator[tuple[TaskJob, TaskRuns]]:
    for play in plays:
        try:
            with part(1), progress_of(play.task, 1) as advance_task:
                played = play.run(threads, advance_task)
        except PolicyError as error:
            raise PolicyError(f"{error} (on {play.task})") from error.__cause__
        yield play, played
