"""Chooses where a command's work runs."""

from collections.abc import Callable
from contextlib import AbstractContextManager

from markov_downlink._support.work import Backend, count_jobs
from markov_downlink.experiments.jobs._cluster import cluster_backend


def open_backend(
    jobs: int | None, scheduler: str | None, local: Callable[[int], AbstractContextManager[Backend]]
) -> AbstractContextManager[Backend]:
    """Return a context manager for the backend that `--jobs` and `--scheduler` ask for.

    Args:
        jobs: the number of cores to use here, or on a cluster the most jobs to submit at a time.
        scheduler: the address of a Dask scheduler, or None to work on this machine.
        local: how to work on this machine, such as `in_threads`. It is given the number of cores.
    """
    cores = count_jobs(jobs)
    return local(cores) if scheduler is None else cluster_backend(scheduler, jobs)
