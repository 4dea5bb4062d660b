"""Playing a policy for many slots. Offers `roll_out`, its plan, its raw measurements,
and the ways to run a policy that is not compiled.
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
