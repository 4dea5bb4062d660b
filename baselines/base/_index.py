"""Index policies: score each user by itself, and send data to the best K."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from markov_downlink._support.arrays import Ints
from markov_downlink._support.compiler.jit import inlined, named_after
from markov_downlink.baselines.base._compiled import CompiledPolicy, Rule
from markov_downlink.baselines.base._user import Statistics, User, statistics_of, user_of
from markov_downlink.baselines.base._view import View
from markov_downlink.envs import Ranker, fill_with_best, fill_with_one_each, make_ranker

Index = Callable[[User], float]
# (what is known, view, user) -> score
ScoreFunction = Callable[[Any, View, int], float]
Choice = Callable[[Ranker, Ints, Ints], None]


class Ranking(NamedTuple):
    """For some runs together, laid out as in the simulator's state."""

    known: Any
    ranker: Ranker


class IndexPolicy(CompiledPolicy):
    plays_together = True

    def score(self) -> ScoreFunction:
        raise NotImplementedError

    def known(self) -> Any:
        """The first argument of `score`: a named tuple of arrays by user, or of None."""
        return statistics_of(self.network)

    @property
    def fills_actions(self) -> bool:
        return True

    def rule(self) -> Rule:
        return _rule_of(self.score(), self.choice())

    def choice(self) -> Choice:
        return fill_with_one_each if self.network.servers == 1 else fill_with_best

    def parameters(self, n_runs: int = 1) -> Ranking:
        known, n_users = self.known(), self.network.n_users
        parts = (part if part is None else np.concatenate([part] * n_runs) for part in known)
        return Ranking(type(known)(*parts), make_ranker(n_users, n_runs))


def index_of_user(index: Index) -> ScoreFunction:
    """Makes a `ScoreFunction` of a function of one `User`."""
    compiled = inlined(index)

    def score(known: Statistics, view: View, user: int) -> float:
        return compiled(user_of(known, view, user))

    return inlined(named_after(index, score))


@inlined
def fill_scores(score: ScoreFunction, ranking: Ranking, view: View) -> None:
    """A loop of its own, so that LLVM scores several users at once."""
    for entry in range(ranking.ranker.scores.size):
        ranking.ranker.scores[entry] = score(ranking.known, view, entry)


@inlined
def waiting_first(queue: int, score: float) -> float:
    """Rank a score in [0, ∞) so that users with a packet come first, each group in order."""
    return score if queue > 0 else -1 / (1 + score)


@functools.cache
def _rule_of(score: ScoreFunction, choose: Choice) -> Rule:
    def rule(ranking: Ranking, view: View, memory: Ints, actions: Ints) -> None:
        fill_scores(score, ranking, view)
        choose(ranking.ranker, view.last_used, actions)

    return inlined(named_after(score, named_after(choose, rule)))
