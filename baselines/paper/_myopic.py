"""The myopic policy."""

from markov_downlink.baselines.base import (
    IndexPolicy,
    ScoreFunction,
    User,
    index_of_user,
    waiting_first,
)


class Myopic(IndexPolicy):
    """The highest chance of success among non-empty queues.

    It gives the most throughput on identical saturated channels. On unequal ones it can starve
    a user well inside the inner bound.
    """

    name = "myopic"

    def score(self) -> ScoreFunction:
        return _success


@index_of_user
def _success(user: User) -> float:
    return waiting_first(user.queue, user.success)
