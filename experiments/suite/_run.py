"""The function `score`, which plays a policy on the suite's tasks, here or on a cluster."""

import os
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
from markov_downlink.experiments.suite._finished_tasks import FinishedTasks
from markov_downlink.experiments.suite._playing import TaskJob, TaskRuns
from markov_downlink.experiments.suite._references import references
from markov_downlink.experiments.suite._results import Score, groups_of, score_of
from markov_downlink.experiments.suite._seeds import check_results_differ

_NO_FILE = TaskRuns([], [], "there is no such file for this task")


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
    """Score a policy on the suite, a fixed set of 32 tasks in four tracks.

    On each task the best classical policy scores 1, and `random` scores 0. A task that the policy
    cannot play counts 0, and the result gives the reason.

    Args:
        policy: a policy in any form that `evaluate` accepts. A list is read as the training seeds
            of one method, which are agents that were trained with different seeds. They are scored
            together, and must not be identical. In a path, "{task}" stands for each task's name, so
            that each task can have its own agent.
        track: "bandit", "queues", "unknown" or "wild", or a list of these. If neither `track` nor
            `task` is given, all tasks are played.
        task: the name of a task, or a list of names, to play in addition to the tracks.
        quick: whether to play only a quarter of the runs. The result is then marked as not
            comparable.
        label: the name of the policy in tables. It is required for several training seeds.
        out: a folder for `score.json`, the report and the tables. By default none is written. If
            the call is interrupted, the same call resumes from this folder, provided that the
            policy was given by a name or a path.
        jobs: the number of threads, by default one for each core. With `scheduler`, it is the
            largest number of tasks that are submitted at a time.
        scheduler: the address of a Dask scheduler, to play the tasks on its cluster. The policy
            must then be given by a name or a path.
        allow_pickle: whether a path may be a Stable-Baselines3 zip. Loading one runs the code in
            it.
        progress: whether to show a progress bar on standard error.

    Returns:
        A `Score` with the overall score, that of each track and each task, and their 95% intervals.

    Raises:
        InputError: if an argument is invalid, or two training seeds are the same policy.
        PolicyError: if the policy's own code fails.
        ChildProcessError: if a task fails on the cluster for another reason.
        ConnectionError: if the connection to the scheduler is lost.

    Example:
        >>> from markov_downlink import score
        >>> result = score("maxweight", task=["queues-3", "unknown-4"], quick=True)
        >>> 0 < result["queues-3"].score < 1
        True
        >>> result["unknown-4"].played[0].refusal
        'it needs the statistics, which are hidden'
    """
    tasks = chosen_tasks(track, task)
    folder = None if out is None else Path(out).absolute()  # The policy might call os.chdir.
    seeds = seeds_of(policy, tasks, allow_pickle)
    label, groups = label_of(seeds, label), groups_of(flag("quick", quick))
    finished = FinishedTasks(folder, TaskRuns)
    if folder:
        require_writable(folder)
    task_jobs = {
        (name, number): TaskJob(name, seed.by_task[name], groups, references()[name].channels)
        for name in tasks
        for number, seed in enumerate(seeds)
        if name in seed.by_task
    }
    if scheduler is not None and not all(seed.fingerprint for seed in seeds):
        raise InputError(
            "only a named policy can be sent to a cluster, and not an object: give FILE.py:NAME "
            "or the path of an agent"
        )
    with showing_progress(progress), open_backend(jobs, scheduler, _one_task_at_a_time) as backend:
        done = _play_all(list(task_jobs.values()), backend, finished, label)
    runs_by_task = {
        name: [done.get(task_jobs.get((name, number)), _NO_FILE) for number in range(len(seeds))]
        for name in tasks
    }
    check_results_differ(seeds, runs_by_task)
    scored = score_of(label, [seed.fingerprint for seed in seeds], runs_by_task, quick)
    if folder:
        write_score(scored, folder)
        finished.remove(list(task_jobs.values()))
    return scored


def _play_all(
    task_jobs: list[TaskJob], backend: Backend, finished: FinishedTasks[TaskRuns], label: str
) -> dict[Any, TaskRuns]:
    """Return a dict from each job to its measurements.

    A job that `finished` already holds is not played again. Each other job is stored there as soon
    as it ends. `label` names the policy in the progress bar.
    """
    done = finished.resume(task_jobs)
    missing = [job for job in task_jobs if job not in done]
    with progress_of(f"score {label}", len(missing)) as advance:
        for job, outcome in backend(missing, advance):
            if isinstance(outcome, Failure) and outcome.is_users_bug:
                raise PolicyError(f"{outcome.reason} (on {job.task})")
            if isinstance(outcome, Failure):
                raise ChildProcessError(f"{job.task} failed: {outcome.reason}")
            finished.put(job, outcome)
            done[job] = outcome
    return done


def _one_task_at_a_time(threads: int) -> AbstractContextManager[Backend]:
    """Return the local backend, which plays one task after another in this process.

    The policy is then compiled only once, and need not be pickled.
    """
    return nullcontext(partial(_in_this_process, threads))


def _in_this_process(
    threads: int, task_jobs: Sequence[TaskJob], advance: Advance
) -> Iterator[tuple[TaskJob, TaskRuns]]:
    for job in task_jobs:
        try:
            with part(1), progress_of(job.task, 1) as advance_task:
                runs = job.run(threads, advance_task)
        except PolicyError as error:
            raise PolicyError(f"{error} (on {job.task})") from error.__cause__
        yield job, runs
