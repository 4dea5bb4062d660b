"""A user's own index as a policy.

Only the loop that scores the users is compiled for each index. The rollouts and `predict` call it
by its address, so their kernels are the same for every index, and come from the cache.
"""

import functools
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

import numpy as np

from markov_downlink._support.arrays import Floats, Ints
from markov_downlink._support.compiler.indirect import call_at
from markov_downlink._support.compiler.instructions import rarely
from markov_downlink._support.compiler.jit import inlined, out_of_line
from markov_downlink._support.errors import InputError
from markov_downlink.baselines._compiled import MEMORY_START, NO_ACTION, Rule
from markov_downlink.baselines._index import Choice, IndexPolicy
from markov_downlink.baselines._own_scorer import Scorer
from markov_downlink.baselines._policy import Policy
from markov_downlink.baselines._user import Statistics, User, statistics_of, user_of
from markov_downlink.baselines._view import View
from markov_downlink.envs import HiddenNetwork, Ranker


def index_policy(index: Callable[[User], float] | type) -> type[Policy]:
    """Turn a function that scores one user into a policy that runs at compiled speed.

    The function gets a `User`, and may use what numba compiles: arithmetic, `math`, `if`.
    The K users with the highest scores are served, the least recently used on ties. If it reads
    only `queue`, `ack`, `age` and `weight`, it needs no statistics.

    >>> @index_policy
    ... def patient(user):
    ...     return user.queue * user.belief**2
    >>> evaluate("mixed3", [patient, "maxweight"])

    For memory, give a class. Its numbers are kept for each user, as floats, and start afresh in
    each episode. In each slot `update` is called for the users that have just got feedback, and
    then `index` for all. Both may change the numbers.

    >>> @index_policy
    ... class Average:
    ...     mean = 1.0
    ...     def update(self, user):
    ...         self.mean += 0.1 * ((user.ack == 1) - self.mean)
    ...     def index(self, user):
    ...         return user.queue * (self.mean + 0.01 * user.age)
    """

    class UserIndexPolicy(_OwnIndexPolicy):
        scorer = Scorer(index)
        name = index.__name__
        plays_together = not scorer.first_memory.size

    # Under the function's own name, pickle finds it where the decorator put it.
    functools.update_wrapper(UserIndexPolicy, index, ("__module__", "__qualname__", "__doc__"), ())
    return UserIndexPolicy


class _OwnRanking(NamedTuple):
    score_all: Any  # an address
    known: Statistics
    ranker: Ranker
    failed_user: Floats
    failed_memory: Ints


class _OwnIndexPolicy(IndexPolicy):
    scorer: ClassVar[Scorer]

    @property
    def reads_beliefs(self) -> bool:  # type: ignore[override]
        return self.scorer.may_read_beliefs and not isinstance(self.network, HiddenNetwork)

    @classmethod
    def needs_statistics(cls) -> bool:
        return cls.scorer.needs_statistics

    def known(self) -> Statistics:
        """Of one type on every network, so that one kernel plays them all."""
        network = self.network
        if isinstance(network, HiddenNetwork):
            hidden, success = (
                np.full(network.n_users, np.nan),
                np.full((network.n_users, 2), np.nan),
            )
            return Statistics(hidden, hidden, hidden, network.weights.copy(), success)
        known = statistics_of(network)
        chances = [(0, 1)] * network.n_users if known.success is None else known.success
        return known._replace(success=np.array(chances, np.float64, order="C"))

    def parameters(self, n_runs: int = 1) -> Any:
        scorer = self.scorer
        return _OwnRanking(
            scorer.address(), *super().parameters(n_runs), scorer.failed_user, scorer.failed_memory
        )

    def first_memory(self, age: Ints, queues: Ints) -> Ints:
        return np.tile(self.scorer.first_memory, age.size)

    def rule(self) -> Rule:
        return _own_rule(self.choice())

    def no_action(self) -> InputError:
        return self.scorer.failure()


@functools.cache
def _own_rule(choose: Choice) -> Rule:
    def own_rule(own: _OwnRanking, view: View, memory: Ints, actions: Ints) -> None:
        scores = own.ranker.scores
        call_at(own.score_all, (own.known, view, memory[MEMORY_START:], scores))
        choose(own.ranker, view.last_used, actions)
        any_nan = False
        for entry in range(scores.size):
            any_nan |= np.isnan(scores[entry])
        if rarely(any_nan):
            _note_failure(own, view, memory[MEMORY_START:])
            actions[0] = NO_ACTION

    # It stays in this module, so that the cache sees this source.
    own_rule.__name__ = own_rule.__qualname__ = f"own_rule_{choose.__name__}"
    return inlined(own_rule)


@out_of_line
def _note_failure(own: _OwnRanking, view: View, memory: Ints) -> None:
    entry, width = 0, own.failed_memory.size
    while not np.isnan(own.ranker.scores[entry]):
        entry += 1
    user = user_of(own.known, view, entry)
    for field, value in enumerate(
        (float(user.queue), user.belief, float(user.ack), float(user.age), *user[4:])
    ):
        own.failed_user[field] = value
    for field in range(width):
        own.failed_memory[field] = memory[entry * width + field]
