"""Stores each finished task on disk, so that an interrupted `score` can resume.

The records are deleted once the score is written. They identify a policy by its fingerprint, which
does not cover the files that a user's code loads, so a later score must not reuse them.
"""

import contextlib
from dataclasses import asdict
from pathlib import Path

from markov_downlink._support.digests import digest
from markov_downlink._support.documents import build, read_json
from markov_downlink._support.errors import InputError
from markov_downlink._support.files import write_json
from markov_downlink._support.tasks import TASKS
from markov_downlink._support.version import __version__
from markov_downlink.evaluation import Portable
from markov_downlink.experiments.suite._playing import TaskJob, TaskRuns

_FORMAT_VERSION = 1


class FinishedTasks:
    """Stores the tasks that an unfinished score has played, in the folder "unfinished" of `out`.

    Nothing is stored if `out` is None, or if the policy was given as an object and so has no
    fingerprint.
    """

    def __init__(self, out: Path | None) -> None:
        self._folder = out and out / "unfinished"

    def get(self, job: TaskJob) -> TaskRuns | None:
        """Return the stored runs of a job, or None if its record is missing or damaged."""
        if (path := self._path(job)) is None or not path.is_file():
            return None
        with contextlib.suppress(InputError):
            record = read_json(path)
            if record.pop("checksum", None) == digest([path.name, record]):
                return build(TaskRuns, record["played"], path, "a task")
        return None

    def put(self, job: TaskJob, runs: TaskRuns) -> None:
        if path := self._path(job):
            record = {"format_version": _FORMAT_VERSION, "played": asdict(runs)}
            write_json(path, record | {"checksum": digest([path.name, record])})

    def remove(self, jobs: list[TaskJob]) -> None:
        """Delete the records of these jobs, and the folder too if it is then empty."""
        for path in filter(None, map(self._path, jobs)):
            path.unlink(missing_ok=True)
        if self._folder:
            with contextlib.suppress(OSError):
                self._folder.rmdir()

    def _path(self, job: TaskJob) -> Path | None:
        if self._folder is None or not isinstance(job.policy, Portable):
            return None
        policy = [job.policy.label, job.policy.fingerprint]
        key = digest([*policy, TASKS[job.task], job.groups, __version__])
        return self._folder / f"{job.task}-{key[:16]}.json"
