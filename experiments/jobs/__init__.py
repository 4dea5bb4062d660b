"""Runs pieces of work in threads, in processes or on a Dask cluster. Offers `open_backend`."""

from markov_downlink.experiments.jobs._backend import open_backend
from markov_downlink.experiments.jobs._processes import in_processes
from markov_downlink.experiments.jobs._threads import in_threads

__all__: list[str] = []
