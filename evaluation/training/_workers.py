"""Where a generation's trials run: on this machine's cores, or on a Dask cluster."""

import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from typing import Any

from markov_downlink._support.progress import Advance
from markov_downlink._support.waiting import result_of
from markov_downlink.evaluation._cluster import cluster_backend
from markov_downlink.evaluation._jobs import Backend, Work, count_jobs


def workers(jobs: int | None, scheduler: str | None) -> AbstractContextManager[Backend]:
    cores = count_jobs(jobs)
    return _threads(cores) if scheduler is None else _cluster(scheduler, jobs)


@contextmanager
def _cluster(address: str, jobs: int | None) -> Iterator[Backend]:
    with cluster_backend(address, jobs) as backend:
        try:
            yield backend
        except ConnectionError as error:
            raise ConnectionError(f"{error} with --resume") from None


@contextmanager
def _threads(count: int) -> Iterator[Backend]:
    """Kernels release the GIL, and threads need no copy of a network's traces."""
    stop = threading.Event()

    def run(works: Sequence[Work], advance: Advance) -> Iterator[tuple[Work, Any]]:
        def advance_unless_stopped(share: float) -> None:
            if stop.is_set():
                raise InterruptedError
            advance(share)

        futures = [pool.submit(work.run, 1, advance_unless_stopped) for work in works]
        return zip(works, map(result_of, futures), strict=True)

    with ThreadPoolExecutor(count) as pool:
        try:
            yield run
        finally:
            stop.set()
            pool.shutdown(wait=False, cancel_futures=True)
