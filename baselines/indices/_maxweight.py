"""MaxWeight on beliefs."""

from markov_downlink.baselines.base import IndexPolicy, ScoreFunction, User, index_of_user


class MaxWeight(IndexPolicy):
    """The highest queue length times chance of success, U·ω."""

    name = "maxweight"

    def score(self) -> ScoreFunction:
        return queue_times_success


@index_of_user
def queue_times_success(user: User) -> float:
    return user.queue * user.success
