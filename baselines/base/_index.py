"""The base of the index policies, which score each user separately and serve the best K."""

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
# It takes the result of `IndexPolicy.known`, the view and a user's number, and returns a score.
ScoreFunction = Callable[[Any, View, int], float]
# It takes the scores and the slot in which each user was last served, and fills the actions.
Choice = Callable[[Ranker, Ints, Ints], None]


class Ranking(NamedTuple):
    """The parameters of an index policy's rule, for one run or for a batch of runs.

    As in the simulator's state, user n of run r is entry `r * n_users + n` of each array.
    """

    known: Any
    ranker: Ranker


class IndexPolicy(CompiledPolicy):
    """A policy that sends data to the K users with the highest scores, and remembers nothing.

    A subclass sets `name` and defines `score`. A tie goes to the user that was served longest ago.
    """

    plays_together = True

    def score(self) -> ScoreFunction:
        """Return the compiled function that scores one user. `index_of_user` makes one."""
        raise NotImplementedError

    def known(self) -> Any:
        """Return what the policy knows of the network, as the score function's first argument.

        It is a named tuple. Each field is an array with an entry for each user, or None.
        """
        return statistics_of(self.network)

    @property
    def fills_actions(self) -> bool:
        return True

    def rule(self) -> Rule:
        return _rule_of(self.score(), self.choice())

    def choice(self) -> Choice:
        """Return the compiled function that picks the best users from their scores."""
        return fill_with_one_each if self.network.servers == 1 else fill_with_best

    def parameters(self, n_runs: int = 1) -> Ranking:
        known, n_users = self.known(), self.network.n_users
        parts = (part if part is None else np.concatenate([part] * n_runs) for part in known)
        return Ranking(type(known)(*parts), make_ranker(n_users, n_runs))


def index_of_user(index: Index) -> ScoreFunction:
    """Turn a function of one `User` into a compiled `ScoreFunction`. Use it as a decorator."""
    compiled = inlined(index)

    def score(known: Statistics, view: View, user: int) -> float:
        return compiled(user_of(known, view, user))

    return inlined(named_after(index, score))


@inlined
def fill_scores(score: ScoreFunction, ranking: Ranking, view: View) -> None:
    """Write every user's score to `ranking.ranker.scores`.

    This is a separate loop so that LLVM can vectorise it.
    """
    for entry in range(ranking.ranker.scores.size):
        ranking.ranker.scores[entry] = score(ranking.known, view, entry)


@inlined
def waiting_first(queue: int, score: float) -> float:
    """Return a score that ranks all users with a packet above all users without one.

    `score` must not be negative. It is returned unchanged if `queue` is above 0, and is otherwise
    mapped into [-1, 0). The order within each of the two groups stays the same.
    """
    return score if queue > 0 else -1 / (1 + score)


@functools.cache
def _rule_of(score: ScoreFunction, choose: Choice) -> Rule:
    def rule(ranking: Ranking, view: View, memory: Ints, actions: Ints) -> None:
        fill_scores(score, ranking, view)
        choose(ranking.ranker, view.last_used, actions)

    return inlined(named_after(score, named_after(choose, rule)))
