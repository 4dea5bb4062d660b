"""Measures policies: `evaluate`, `stable_load`, and the simulations and reports behind them.

Import the functions from `markov_downlink` itself. The public names of this package are the types
of the results that those functions and the experiments return.
"""

from typing import TYPE_CHECKING

from markov_downlink._support.lazy import on_first_use as _on_first_use

if TYPE_CHECKING:
    from markov_downlink._moved import Benchmark, LearnerScore, Score, TaskScore, train
    from markov_downlink.evaluation._evaluate import (
        by_label,
        cost_of,
        describe,
        evaluate,
        free_label,
        is_for_another,
        listed,
        make_plan,
        replay_notes,
        standing_of,
    )
    from markov_downlink.evaluation._loads import LoadResponse, StableLoad, stable_load
    from markov_downlink.evaluation._policies import POLICY_NAMES, make_policy, runnable
    from markov_downlink.evaluation._portable import (
        Portable,
        Zip,
        agent_digest,
        looks_like_path,
        portable,
        read_policy,
    )
    from markov_downlink.evaluation._result_file import Evaluation
    from markov_downlink.evaluation._results import Difference, Ends, Interval, Result
    from markov_downlink.scenarios import Scenario
    from markov_downlink.traces import ChannelFit, Replay

__all__ = [
    "Benchmark",
    "ChannelFit",
    "Difference",
    "Evaluation",
    "LearnerScore",
    "Replay",
    "Result",
    "Scenario",
    "Score",
    "StableLoad",
    "TaskScore",
]

if not TYPE_CHECKING:
    __getattr__ = _on_first_use(__name__)
