"""Measuring policies: `evaluate`, `stable_load` and `train`, and a folder for each job around them.

The functions are public at the top of the package. The public names here are the types that they
return.
"""

from typing import TYPE_CHECKING

from markov_downlink._support.lazy import on_first_use as _on_first_use

if TYPE_CHECKING:
    from markov_downlink.evaluation._evaluate import evaluate, replay_notes
    from markov_downlink.evaluation._evaluation import Evaluation
    from markov_downlink.evaluation._loads import StableLoad, stable_load
    from markov_downlink.evaluation._policies import POLICY_NAMES, make_policy
    from markov_downlink.evaluation._portable import portable
    from markov_downlink.evaluation._results import Difference, Result
    from markov_downlink.evaluation.benchmark import Benchmark
    from markov_downlink.evaluation.suite import Score, TaskScore
    from markov_downlink.evaluation.training import train
    from markov_downlink.scenarios import Scenario
    from markov_downlink.traces import ChannelFit, Replay

__all__ = [
    "Benchmark",
    "ChannelFit",
    "Difference",
    "Evaluation",
    "Replay",
    "Result",
    "Scenario",
    "Score",
    "StableLoad",
    "TaskScore",
]

if not TYPE_CHECKING:
    __getattr__ = _on_first_use(__name__)
