"""Runs sweeps: grids of scenarios, loads, policies and seeds, on this machine or on Dask.

One combination of the four is called a cell. Each finished cell is stored, so an interrupted sweep
can resume.
"""

from markov_downlink.experiments.sweeps._run import run_sweep

__all__: list[str] = []
