"""Grids of experiments that resume, on this machine or on Dask. Offers `run_sweep`."""

from markov_downlink.experiments.sweeps._jobs import Job, Outcome
from markov_downlink.experiments.sweeps._run import run_sweep

__all__: list[str] = []
