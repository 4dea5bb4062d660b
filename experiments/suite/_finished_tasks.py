"""Stores each finished job on disk, so that an interrupted `score` can resume.

The records are deleted once the score is written. They identify a policy or a learner by its
fingerprint, which does not cover the files that a user's code loads, so a later score must not
reuse them.
"""

import contextlib
import sys
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any, Generic, Protocol, TypeVar

from markov_downlink._support.digests import digest
from markov_downlink._support.documents import build, read_json
from markov_downlink._support.errors import InputError
from markov_downlink._support.files import write_json
from markov_downlink._support.version import __version__

_FORMAT_VERSION = 1

Outcome = TypeVar("Outcome")


class _Job(Protocol):
    """A job on one task. Its `identity` holds the values that decide its outcome, if known."""

    @property
    def task(self) -> str: ...

    @property
    def identity(self) -> list[Any] | None: ...


class FinishedTasks(Generic[Outcome]):
    """Stores the jobs that an unfinished score has done, in the folder "unfinished" of `out`.

    `kind` is the data class of a job's outcome. Nothing is stored if `out` is None, or if the
    policy or learner was given as an object and so has no fingerprint.
    """

    def __init__(self, out: Path | None, kind: type[Outcome]) -> None:
        self._folder, self._kind = out and out / "unfinished", kind

    def resume(self, jobs: Sequence[_Job]) -> dict[Any, Outcome]:
        """Return a dict from each stored job to its outcome, and tell the user if there are any."""
        done = {job: outcome for job in jobs if (outcome := self.get(job))}
        if done:
            print(f"Resuming: {len(done)} of {len(jobs)} already played", file=sys.stderr)
        return done

    def put(self, job: _Job, outcome: Any) -> None:
        if path := self._path(job):
            record = {"format_version": _FORMAT_VERSION, "played": asdict(outcome)}
            write_json(path, record | {"checksum": digest([path.name, record])})

    def remove(self, jobs: Sequence[_Job]) -> None:
        """Delete the records of these jobs, and the folder too if it is then empty."""
        for path in filter(None, map(self._path, jobs)):
            path.unlink(missing_ok=True)
        if self._folder:
            with contextlib.suppress(OSError):
                self._folder.rmdir()

    def get(self, job: _Job) -> Outcome | None:
        """Return the stored outcome of a job, or None if its record is missing or damaged."""
        if (path := self._path(job)) is None or not path.is_file():
            return None
        with contextlib.suppress(InputError):
            record = read_json(path)
            if record.pop("checksum", None) == digest([path.name, record]):
                return build(self._kind, record["played"], path, "a task")
        return None

    def _path(self, job: _Job) -> Path | None:
        if self._folder is None or job.identity is None:
            return None
        return self._folder / f"{job.task}-{digest([*job.identity, __version__])[:16]}.json"
