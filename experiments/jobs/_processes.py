"""Runs jobs in worker processes on this machine.

We use loky because, unlike the standard library's pool, it can kill a running job and never imports
the caller's script. Each worker has a pool of its own, because a process that dies makes every job
of its pool fail.
"""

import multiprocessing
import os
import re
import tempfile
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

from loky import ProcessPoolExecutor

from markov_downlink._support.progress import Advance
from markov_downlink._support.waiting import SECONDS_A_WAIT
from markov_downlink._support.work import Backend, Failure, Work, outcome_of
from markov_downlink._support.worker import report_progress, start_worker

_WORKER_SETTINGS = {
    **dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"),
    # Otherwise loky mistakes the import of torch for a memory leak, and restarts the worker.
    "LOKY_MAX_MEMORY_LEAK_SIZE": "1e18",
}
_SAFE_PATH = "PYTHONSAFEPATH"


@contextmanager
def in_processes(cores: int) -> Iterator[Backend]:
    """Yield a backend with `cores` worker processes, and kill them afterwards."""
    scratch = tempfile.TemporaryDirectory(prefix="sweep-", ignore_cleanup_errors=True)
    with scratch as folder, _safe_path():
        workers = [_Worker(folder) for _ in range(cores)]
        try:
            yield partial(_run, workers)
        finally:
            for worker in workers:
                worker.stop()


@dataclass(frozen=True, eq=False)
class InOwnProcess:
    """A piece of work that runs `job` in a new process, and returns its result or a `Failure`.

    Use it on a Dask worker for a job that relies on the global state of its process. Dask itself
    draws from Python's global random generator, and may run several jobs in threads.
    """

    job: Work

    def run(self, threads: int, advance: Advance) -> Any:
        # Dask's workers are daemons, which may not start processes in case those outlive them.
        # Ours exit when their parent does.
        multiprocessing.current_process().daemon = False
        with in_processes(1) as backend:
            ((_, outcome),) = backend([self.job], advance)
        return outcome


def _run(
    workers: list["_Worker"], jobs: Sequence[Work], advance: Advance
) -> Iterator[tuple[Work, Any]]:
    """Give each idle worker a job, and yield a pair (job, outcome) as each job ends.

    The outcome is what the job returned, or a `Failure`. `advance` is told the progress since its
    last call, in units of one job.
    """
    threads = max(1, len(workers) // max(len(jobs), 1))
    waiting, idle = deque(jobs), workers[::-1]
    running: dict[Future[Any], tuple[_Worker, Work]] = {}
    while waiting or running:
        while waiting and idle:
            worker, job = idle.pop(), waiting.popleft()
            running[worker.submit(job, threads)] = worker, job
        ended, _ = wait(running, SECONDS_A_WAIT, FIRST_COMPLETED)
        advance(sum(worker.progress(future in ended) for future, (worker, _) in running.items()))
        for future in ended:
            worker, job = running.pop(future)
            idle.append(worker)
            yield job, _outcome(future)


class _Worker:
    """One worker process. It starts with its first job, and starts again if it has died."""

    def __init__(self, scratch: str) -> None:
        self._scratch = scratch
        self._pool: ProcessPoolExecutor | None = None
        self._share_left = 0.0

    def submit(self, job: Work, threads: int) -> Future[Any]:
        if self._pool is None:
            self._reports, theirs = multiprocessing.Pipe()
            self._pool = ProcessPoolExecutor(
                max_workers=1,
                initializer=start_worker,
                initargs=(theirs, self._scratch),
                env=_WORKER_SETTINGS | {"TMPDIR": self._scratch},
            )
        self._share_left = 1.0
        try:
            future: Future[Any] = self._pool.submit(outcome_of, job, threads, report_progress)
        except BrokenExecutor:
            self.stop()
            return self.submit(job, threads)
        return future

    def progress(self, has_ended: bool) -> float:
        """Return the share of its job, from 0 to 1, that the worker has done since the last call.

        If `has_ended` is true, this is the whole share that earlier calls have not returned, even
        if the job failed or reported less. The shares of one job therefore add up to 1.
        """
        before = self._share_left
        while self._reports.poll():
            self._share_left -= self._reports.recv()
        return before if has_ended else before - self._share_left

    def stop(self) -> None:
        if self._pool is not None:
            self._pool.shutdown(kill_workers=True)
            self._reports.close()
            self._pool = None


def _outcome(future: Future[Any]) -> Any:
    """Return what the job returned, or a `Failure` if its process died."""
    try:
        return future.result()
    except BrokenExecutor as error:
        # loky gives the exit code only in its message, as in {SIGKILL(-9)}, and not on Windows.
        code = re.search(r"\((-?)(\d+)\)}", str(error))
        cause = f" ({'signal' if code[1] else 'exit code'} {code[2]})" if code else ""
        return Failure(f"its worker process died{cause}; check that there is enough memory")


@contextmanager
def _safe_path() -> Iterator[None]:
    """Keep the current folder off the import path of the processes that we start.

    Otherwise a user's file such as random.py would hide the module of that name.
    """
    before = os.environ.get(_SAFE_PATH)
    os.environ[_SAFE_PATH] = "1"
    try:
        yield
    finally:
        if before is None:
            os.environ.pop(_SAFE_PATH, None)
        else:
            os.environ[_SAFE_PATH] = before
