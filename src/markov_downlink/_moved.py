"""Public names whose code lives in a higher layer than their import path.

`markov_downlink.evaluation` and `markov_downlink.agents` forward these names through this module.
Each loads on first use. This is the only place where a lower layer reaches a higher one.
"""

from typing import TYPE_CHECKING

from markov_downlink._support.lazy import on_first_use

if TYPE_CHECKING:
    from markov_downlink.experiments import train
    from markov_downlink.experiments.benchmark import Benchmark
    from markov_downlink.experiments.suite import Score, TaskScore
    from markov_downlink.experiments.suite.learners import LearnerScore
    from markov_downlink.training import TrainSettings
    from markov_downlink.training.sb3 import UserFeatures, make_vec_env

__all__ = [
    "Benchmark",
    "LearnerScore",
    "Score",
    "TaskScore",
    "TrainSettings",
    "UserFeatures",
    "make_vec_env",
    "train",
]

if not TYPE_CHECKING:
    __getattr__ = on_first_use(__name__)
