"""Finished tasks, kept until the score is written so that a killed command can resume.

They go then, as a fingerprint cannot see the files that a user's code loads.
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


class Kept:
    def __init__(self, out: Path | None) -> None:
        self._folder = out and out / "unfinished"

    def get(self, play: TaskJob) -> TaskRuns | None:
        """One that is damaged counts as missing."""
        if (path := self._path(play)) is None or not path.is_file():
            return None
        with contextlib.suppress(InputError):
            record = read_json(path)
            if record.pop("checksum", None) == digest([path.name, record]):
                return build(TaskRuns, record["played"], path, "a task")
        return None

    def put(self, play: TaskJob, played: TaskRuns) -> None:
        if path := self._path(play):
            record = {"format_version": _FORMAT_VERSION, "played": asdict(played)}
            write_json(path, record | {"checksum": digest([path.name, record])})

    def remove(self, plays: list[TaskJob]) -> None:
        for path in filter(None, map(self._path, plays)):
            path.unlink(missing_ok=True)
        if self._folder:
            with contextlib.suppress(OSError):
                self._folder.rmdir()

    def _path(self, play: TaskJob) -> Path | None:
        if self._folder is None or not isinstance(play.policy, Portable):
            return None
        policy = [play.policy.label, play.policy.fingerprint]
        key = digest([*policy, TASKS[play.task], play.groups, __version__])
        return self._folder / f"{play.task}-{key[:16]}.json"
