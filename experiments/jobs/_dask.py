"""Runs jobs on a Dask cluster. Dask sends the jobs and their outcomes, so no disk is shared."""

import asyncio
import concurrent.futures
import pickle
import queue
import sys
import zlib
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

from distributed import Client, Future, KilledWorker, get_worker

from markov_downlink._support.errors import InputError
from markov_downlink._support.progress import Advance
from markov_downlink._support.version import __version__
from markov_downlink._support.waiting import SECONDS_A_WAIT
from markov_downlink._support.work import Backend, Failure, Work, failure_from, outcome_of

Fetch = concurrent.futures.Future[Any]

_SECONDS_TO_CONNECT = 10
_SECONDS_TO_CLOSE = 0.5
# The scheduler keeps every submitted job in memory, with its traces, so we limit what is submitted.
_MOST_JOBS_SUBMITTED = 4_096
_MOST_BYTES_SUBMITTED = 2**29


@contextmanager
def dask_backend(address: str, most_jobs: int | None) -> Iterator[Backend]:
    """Connect to the scheduler, and yield a backend that submits up to `most_jobs` at a time."""
    client = _connect(address)
    try:
        if not client.nthreads():
            print(f"{address} has no workers yet: waiting for them", file=sys.stderr)
        yield partial(_run, client, address, most_jobs or _MOST_JOBS_SUBMITTED)
    finally:
        with suppress(OSError):
            client.close(timeout=_SECONDS_TO_CLOSE)


def _connect(address: str) -> Client:
    advice = "give the address that `dask scheduler` prints, such as tcp://127.0.0.1:8786"
    host, _, port = address.rpartition("://")[2].rpartition(":")
    if not host or not port.isdecimal() or len(port) > 5 or not 0 < int(port) < 2**16:
        raise InputError(f"--scheduler is {address!r}: {advice}")
    try:
        return Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except OSError:
        raise InputError(
            f"no Dask scheduler answers at {address}: start one, or {advice}"
        ) from None
    except Exception as error:
        raise InputError(f"cannot use the scheduler {address} ({error}): {advice}") from None


def _run(
    client: Client, address: str, most_jobs: int, jobs: Sequence[Work], advance: Advance
) -> Iterator[tuple[Work, Any]]:
    """Submit the jobs to the cluster, and yield a pair (job, outcome) as each one ends.

    At most `most_jobs` are submitted at a time. The outcome is what the job returned, or a
    `Failure`. `advance` is told how many jobs have ended since its last call.
    """
    waiting, held_bytes = deque(jobs), 0
    loop = client.loop.asyncio_loop  # type: ignore[union-attr]
    submitted: dict[Fetch, tuple[Work, Future[Any], int]] = {}
    ended: queue.SimpleQueue[Fetch] = queue.SimpleQueue()
    while waiting or submitted:
        _require_scheduler(client, address)
        has_room = len(submitted) < most_jobs and held_bytes < _MOST_BYTES_SUBMITTED
        if waiting and has_room and ended.empty():
            job = waiting.popleft()
            packed = zlib.compress(pickle.dumps(job), 1)
            future = client.submit(_run_on_worker, packed, __version__, pure=False)
            fetch = asyncio.run_coroutine_threadsafe(_fetch(client, future), loop)
            submitted[fetch] = job, future, len(packed)
            held_bytes += len(packed)
            fetch.add_done_callback(ended.put)
            continue
        try:
            fetch = ended.get(timeout=SECONDS_A_WAIT)
        except queue.Empty:
            advance(0)
            continue
        try:
            outcome = fetch.result()
        except KilledWorker:
            outcome = Failure("every worker that ran it died: check their memory and time limits")
        except Exception as error:
            _require_scheduler(client, address)
            outcome = failure_from(error)
        job, future, size = submitted.pop(fetch)
        held_bytes -= size
        future.release()
        advance(1)
        yield job, outcome


async def _fetch(client: Client, future: Future[Any]) -> Any:
    """Wait for a job's outcome, and download it.

    This runs on Dask's own event loop, and has no timeout, because a timeout would restart a slow
    transfer. If a worker dies while it holds the outcome, this waits until Dask has run the job
    again.
    """
    return await client.gather(future, asynchronous=True)


def _require_scheduler(client: Client, address: str) -> None:
    if client.status != "running":
        raise ConnectionError(
            f"lost the scheduler at {address}: finished work is kept, so run this command again"
        )


def _run_on_worker(packed: bytes, release: str) -> Any:
    """Run a pickled and compressed job, and return its result or a `Failure`.

    `release` is the caller's version of this package. The job fails if the worker has another.
    """
    if release != __version__:
        return Failure(f"its worker has markov-downlink {__version__}: install {release} there")
    worker = get_worker()
    task = worker.state.tasks[worker.get_current_task()]

    def stop_if_cancelled(share: float) -> None:
        """Stop the job if nobody waits for it. Dask marks such a task, but cannot interrupt it."""
        if task.state == "cancelled":
            raise InterruptedError

    return outcome_of(pickle.loads(zlib.decompress(packed)), 1, stop_if_cancelled)
