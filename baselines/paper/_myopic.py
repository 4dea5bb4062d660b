"""The myopic policy, which maximises the throughput of the current slot."""

from markov_downlink.baselines.base import (
    IndexPolicy,
    ScoreFunction,
    User,
    index_of_user,
    waiting_first,
)


class Myopic(IndexPolicy):
    """Serves the users with the highest probability of success, among those that have a packet.

    It gives the most throughput on identical saturated channels. On unequal channels it can starve
    a user, even at rates well inside the inner bound.
    """

    name = "myopic"

    def score(self) -> ScoreFunction:
        return _success


@index_of_user
def _success(user: User) -> float:
    return waiting_first(user.queue, user.success)
