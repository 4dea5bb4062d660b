"""The usual reference for classical bandit algorithms, which knows each channel's mean."""

from typing import NamedTuple

from markov_downlink._support.arrays import Floats, Ints
from markov_downlink._support.compiler.jit import inlined
from markov_downlink.baselines.adaptive._by_means import first_frame, serve_by_means
from markov_downlink.baselines.adaptive._channel_learner import Basics, basics_of
from markov_downlink.baselines.base import MEMORY_START, CompiledPolicy, Rule, View
from markov_downlink.envs import mean_success


class _Parameters(NamedTuple):
    basics: Basics
    means: Floats


class BestFixed(CompiledPolicy):
    """Always serves the K users with the highest weight times mean probability of success.

    With queues that would starve the other users, so the queue lengths then replace the weights.
    """

    name = "best-fixed"
    reads_beliefs = False

    @property
    def fills_actions(self) -> bool:
        return True

    def rule(self) -> Rule:
        return _best_fixed

    def parameters(self) -> _Parameters:
        return _Parameters(basics_of(self.network), mean_success(self.network))

    def first_memory(self, age: Ints, queues: Ints) -> Ints:
        return first_frame(age.size)


@inlined
def _best_fixed(parameters: _Parameters, view: View, memory: Ints, actions: Ints) -> None:
    for user in range(view.queues.size):
        parameters.basics.ranker.scores[user] = parameters.means[user]
    serve_by_means(parameters.basics, view, memory[MEMORY_START:], actions)
