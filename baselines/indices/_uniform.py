"""The random policy, which ignores the observation."""

from markov_downlink._support.arrays import Ints
from markov_downlink._support.compiler.jit import inlined
from markov_downlink.baselines.base import CompiledPolicy, Rule, View, next_uniform


class Uniform(CompiledPolicy):
    """Sends data to K users that are drawn uniformly in each slot, even if they have no packet."""

    name = "random"
    reads_queues = False
    reads_beliefs = False

    @classmethod
    def needs_statistics(cls) -> bool:
        return False

    def rule(self) -> Rule:
        return _any_users if self.fills_actions else _any_user

    def parameters(self) -> int:
        return self.network.n_users


@inlined
def _any_user(n_users: int, view: View, memory: Ints) -> int:
    return int(next_uniform(memory) * n_users)


@inlined
def _any_users(n_users: int, view: View, memory: Ints, actions: Ints) -> None:
    """Draw a different user for each server, with Floyd's sampling algorithm."""
    for server in range(actions.size):
        highest = n_users - actions.size + server
        drawn = int(next_uniform(memory) * (highest + 1))
        actions[server] = highest if drawn in actions[:server] else drawn
