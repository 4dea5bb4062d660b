"""Runs every policy that applies to one scenario, and writes a report that compares them."""

from markov_downlink.experiments.benchmark._results import Benchmark
from markov_downlink.experiments.benchmark._run import benchmark, folder_for

__all__: list[str] = []
