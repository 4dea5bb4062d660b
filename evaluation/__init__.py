"""Scenarios, rollouts, statistics, plots, reports and sweeps.

The functions are at the top of the package. These are the types that they return.
"""

from markov_downlink.evaluation._loads import StableLoad
from markov_downlink.evaluation._results import Difference, Evaluation, Result
from markov_downlink.evaluation._scenario import Scenario

__all__ = ["Difference", "Evaluation", "Result", "Scenario", "StableLoad"]
