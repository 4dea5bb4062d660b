"""Ride a burst to its end, and then pick the channel that is most above its average."""

import math

from markov_downlink._support.compiler.jit import inlined
from markov_downlink.baselines.base import (
    IndexPolicy,
    ScoreFunction,
    User,
    index_of_user,
    mean_success_of,
)
from markov_downlink.envs import ACK


class Burst(IndexPolicy):
    """Stays with a user that has just ACKed and has a packet. Otherwise the highest U^¼·ω/π.

    A heuristic: not proved stable.
    """

    name = "burst"

    def score(self) -> ScoreFunction:
        return _burst


@inlined
def burst_first(user: User, urgency: float) -> float:
    """Above all others within a burst. Otherwise `urgency` times ω/π."""
    if user.ack == ACK and user.age == 1 and user.queue > 0:
        return math.inf
    return urgency * user.success / mean_success_of(user)


@index_of_user
def _burst(user: User) -> float:
    return burst_first(user, math.sqrt(math.sqrt(user.queue)))
