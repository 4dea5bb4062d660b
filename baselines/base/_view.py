"""What a policy's rule may see: the observation, and nothing of the true channel state."""

from typing import NamedTuple

import numpy as np

from markov_downlink._support.arrays import Array, Floats, Ints
from markov_downlink._support.compiler.jit import inlined
from markov_downlink.envs import NO_FEEDBACK


class View(NamedTuple):
    clock: int
    ack: Array
    last_used: Ints
    belief: Floats
    queues: Ints


@inlined
def belief_of(view: View, user: int) -> float:
    """ω as an observation holds it, so that `predict` and a rollout choose alike."""
    return np.float64(np.float32(view.belief[user]))


@inlined
def age_of(view: View, user: int) -> int:
    age: int = view.clock - view.last_used[user]
    return age


@inlined
def was_just_served(view: View, user: int) -> bool:
    return bool(view.ack[user] != NO_FEEDBACK and age_of(view, user) == 1)
