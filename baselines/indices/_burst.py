"""A heuristic that stays with a burst, and then tries a channel that is above its average."""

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
    """Stays with a user that has just ACKed and has a packet, or else serves the highest U^¼·ω/π.

    U is the queue length, ω the probability of success, and π the long-run mean of ω. This is a
    heuristic, and is not proved to be stable.
    """

    name = "burst"

    def score(self) -> ScoreFunction:
        return _burst


@inlined
def burst_first(user: User, urgency: float) -> float:
    """Return a user's score: infinity if it has just ACKed and has a packet, else `urgency`·ω/π.

    ω is the user's probability of success in this slot, and π is the long-run mean of ω.
    """
    if user.ack == ACK and user.age == 1 and user.queue > 0:
        return math.inf
    return urgency * user.success / mean_success_of(user)


@index_of_user
def _burst(user: User) -> float:
    return burst_first(user, math.sqrt(math.sqrt(user.queue)))
