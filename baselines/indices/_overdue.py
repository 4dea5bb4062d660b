"""`burst`, with more regard for long queues and for channels that have long gone untried."""

import math

from markov_downlink.baselines.base import IndexPolicy, ScoreFunction, User, index_of_user
from markov_downlink.baselines.indices._burst import burst_first


class Overdue(IndexPolicy):
    """Stays as `burst` does. Otherwise the highest U^½·(age·x)^¼·ω/π, where x = p01 + p10.

    A heuristic: not proved stable. age·x is the time since the user was last served, counted in
    lengths of its channel's memory.
    """

    name = "overdue"

    def score(self) -> ScoreFunction:
        return _overdue


@index_of_user
def _overdue(user: User) -> float:
    rested = user.age * (user.p01 + user.p10)
    return burst_first(user, math.sqrt(user.queue * math.sqrt(rested)))
