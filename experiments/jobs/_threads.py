"""Runs jobs in threads of this process."""

import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

from markov_downlink._support.progress import Advance
from markov_downlink._support.waiting import result_of
from markov_downlink._support.work import Backend, Work


@contextmanager
def in_threads(count: int) -> Iterator[Backend]:
    """Yield a backend with `count` threads.

    This suits compiled work: kernels release the GIL, and threads share a network's traces.
    """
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
