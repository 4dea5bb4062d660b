"""The MaxWeight policy, with beliefs in place of the unknown channel states."""

from markov_downlink.baselines.base import IndexPolicy, ScoreFunction, User, index_of_user


class MaxWeight(IndexPolicy):
    """Serves the users with the highest queue length times probability of success."""

    name = "maxweight"

    def score(self) -> ScoreFunction:
        return queue_times_success


@index_of_user
def queue_times_success(user: User) -> float:
    return user.queue * user.success
