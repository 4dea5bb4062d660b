"""Runs jobs on a Dask cluster. Jobs and outcomes travel over Dask's connections."""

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
# The scheduler holds every job that it has been given, with its traces.
_MOST_JOBS_SUBMITTED = 4_096
_MOST_BYTES_SUBMITTED = 2**29


@contextmanager
def dask_backend(address: str, most_jobs: int | None) -> Iterator[Backend]:
    client = _connect(address)
    try:
        if not client.nthreads():
            print(f"{address} has no workers yet: waiting for them", file=sys.stderr)
        yield partial(_run, client, address, most_jobs or _MOST_JOBS_SUBMITTED)
    finally:
        with suppress(OSError):
            client.close(timeout=_SECONDS_TO_CLOSE)


def _connect(address: str) -> Client:
    mend = "give the address that `dask scheduler` prints, such as tcp://127.0.0.1:8786"
    host, _, port = address.rpartition("://")[2].rpartition(":")
    if not host or not port.isdecimal() or len(port) > 5 or not 0 < int(port) < 2**16:
        raise InputError(f"--scheduler is {address!r}: {mend}")
    try:
        return Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except OSError:
        raise InputError(f"no Dask scheduler answers at {address}: start one, or {mend}") from None
    except Exception as error:
        raise InputError(f"cannot use the scheduler {address} ({error}): {mend}") from None


def _run(
    client: Client, address: str, most_jobs: int, jobs: Sequence[Work], advance: Advance
) -> Iterator[tuple[Work, Any]]:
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
    """On Dask's own loop and without a timeout, which would start a slow transfer over.

    If a worker dies holding the outcome, this waits while Dask runs the job again.
    """
    return await client.gather(future, asynchronous=True)


def _require_scheduler(client: Client, address: str) -> None:
    if client.status != "running":
        raise ConnectionError(
            f"lost the scheduler at {address}: finished work is kept, so run this command again"
        )


def _run_on_worker(packed: bytes, release: str) -> Any:
    if release != __version__:
        return Failure(f"its worker has markov-downlink {__version__}: install {release} there")
    worker = get_worker()
    task = worker.state.tasks[worker.get_current_task()]

    def stop_if_cancelled(share: float) -> None:
        """Dask cannot interrupt a task. It only marks those that nobody waits for any more."""
        if task.state == "cancelled":
            raise InterruptedError

    return outcome_of(pickle.loads(zlib.decompress(packed)), 1, stop_if_cancelled)
