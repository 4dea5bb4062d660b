"""Simulates a policy for many slots, which is called a rollout.

`roll_out` plays the runs of a `RolloutPlan` and returns their raw `Measurements`. `ForeignPolicy`
and `Wrapped` let it play policies that are not compiled, such as Stable-Baselines3 models.
"""

from markov_downlink.evaluation.rollouts._foreign import Actor, ForeignPolicy
from markov_downlink.evaluation.rollouts._players import CompiledPlayer, start_runs
from markov_downlink.evaluation.rollouts._rollout import (
    WINDOWS,
    Measurements,
    RolloutPlan,
    roll_out,
    window_ends,
)
from markov_downlink.evaluation.rollouts._tally import least_delay
from markov_downlink.evaluation.rollouts._wrapped import Wrapped

__all__: list[str] = []
