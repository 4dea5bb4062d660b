"""Runs jobs in threads, in processes or on a Dask cluster.

Each of the three is a backend: a function that takes a list of jobs and a progress callback, and
yields a pair (job, outcome) for each job. `open_backend` chooses between this machine and a
cluster.
"""

from markov_downlink.experiments.jobs._backend import open_backend
from markov_downlink.experiments.jobs._processes import InOwnProcess, in_processes
from markov_downlink.experiments.jobs._threads import in_threads

__all__: list[str] = []
