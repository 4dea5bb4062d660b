"""The policy that knows nothing."""

from markov_downlink._support.arrays import Ints
from markov_downlink._support.jit import inlined
from markov_downlink.baselines._policy import Policy, Rule, next_uniform
from markov_downlink.baselines._view import View


class Uniform(Policy):
    """Data to a user drawn uniformly in each slot, whatever its queue."""

    name = "random"
    _reads_beliefs = False

    def _rule(self) -> Rule:
        return _any_user

    def _parameters(self) -> int:
        return self.network.n_users


@inlined
def _any_user(n_users: int, view: View, memory: Ints) -> int:
    return int(next_uniform(memory) * n_users)
