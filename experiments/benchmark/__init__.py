"""Every policy that applies to one scenario, with a report. Offers `benchmark` and its results."""

from markov_downlink.experiments.benchmark._results import Benchmark
from markov_downlink.experiments.benchmark._run import benchmark, folder_for

__all__: list[str] = []
