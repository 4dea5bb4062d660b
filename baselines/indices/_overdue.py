"""A variant of `burst` that favours long queues and users that have not been served lately."""

import math

from markov_downlink.baselines.base import IndexPolicy, ScoreFunction, User, index_of_user
from markov_downlink.baselines.indices._burst import burst_first


class Overdue(IndexPolicy):
    """Stays with a burst as `Burst` does, or else serves the highest U^½·(age·x)^¼·ω/π.

    U, ω and π are as in `Burst`, and x is p01 + p10. A channel remembers its state for about 1/x
    slots, so age·x is the time since the user was last served, in units of that memory. This is a
    heuristic, and is not proved to be stable.
    """

    name = "overdue"

    def score(self) -> ScoreFunction:
        return _overdue


@index_of_user
def _overdue(user: User) -> float:
    rested = user.age * (user.p01 + user.p10)
    return burst_first(user, math.sqrt(user.queue * math.sqrt(rested)))
