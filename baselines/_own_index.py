"""A user's own index, compiled."""

import functools
from collections import namedtuple
from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from markov_downlink._support.arrays import Ints
from markov_downlink._support.errors import MalformedPolicyError
from markov_downlink._support.jit import inlined, named_after
from markov_downlink.baselines._compiled import NO_ACTION, Rule
from markov_downlink.baselines._index import Choice, IndexPolicy, Ranking, fill_scores
from markov_downlink.baselines._policy import Policy
from markov_downlink.baselines._user import (
    Statistics,
    User,
    Weights,
    user_of,
    user_without_statistics,
)
from markov_downlink.baselines._view import View
from markov_downlink.envs import HiddenNetwork

# For an index that unpacks its user into these eight names.
_ShortUser = namedtuple("_ShortUser", "queue belief ack age p01 p10 arrival_rate weight")
_VIEW = View(1, np.ones(1, np.int8), np.zeros(1, np.int64), np.full(1, 0.5), np.ones(1, np.int64))
_KNOWN = Statistics(np.full(1, 0.2), np.full(1, 0.2), np.full(1, 0.1), np.ones(1))


def index_policy(index: Callable[[User], float]) -> type[Policy]:
    """Turn a function that scores one user into a policy that runs at compiled speed.

    The function gets a `User`, and may use what numba compiles: arithmetic, `math`, `if`.
    The K users with the highest scores are served, the least recently used on ties. If it reads
    only `queue`, `ack`, `age` and `weight`, it needs no statistics.

    >>> @index_policy
    ... def patient(user):
    ...     return user.queue * user.belief**2
    >>> evaluate("mixed3", [patient, "maxweight"])
    """
    compiled = numba.njit(error_model="numpy")(index)
    read_user: Any = user_of
    if problem := _problem(compiled, user_of(_KNOWN, _VIEW, 0)):
        if _problem(compiled, _short_user_of(_KNOWN, _VIEW, 0)):
            raise MalformedPolicyError(f"{index.__name__} {problem}")
        read_user = _short_user_of

    class UserIndexPolicy(IndexPolicy):
        name = index.__name__

        @property
        def reads_beliefs(self) -> bool:  # type: ignore[override]
            return not isinstance(self.network, HiddenNetwork)

        @classmethod
        @functools.cache
        def needs_statistics(cls) -> bool:
            return bool(
                _problem(compiled, user_without_statistics(Weights(_KNOWN.weights), _VIEW, 0))
            )

        def known(self) -> Any:
            return super().known() if self.reads_beliefs else Weights(self.network.weights)

        def rule(self) -> Rule:
            reader = read_user if self.reads_beliefs else user_without_statistics
            return _checked_rule(compiled, reader, self.choice())

    # Under the function's own name, pickle finds it where the decorator put it.
    functools.update_wrapper(UserIndexPolicy, index, ("__module__", "__qualname__", "__doc__"), ())
    return UserIndexPolicy


def _problem(compiled: Any, user: Any) -> str | None:
    """Why the index cannot score such a user, if it cannot."""
    signature = (numba.typeof(user),)
    if numba.config.DISABLE_JIT:
        try:
            kind = numba.typeof(compiled(user))
        except (TypeError, ValueError) as error:
            return f"fails ({error})"
    else:
        try:
            compiled.compile(signature)
        except numba.core.errors.NumbaError as error:
            lines = [line for line in str(error).splitlines() if line.strip()]
            return (
                f"cannot be compiled ({' '.join(lines[1:2] or lines)}): use arithmetic and math "
                f"on user.{', user.'.join(User._fields)}"
            )
        kind = compiled.overloads[signature].signature.return_type
    is_number = isinstance(kind, numba.types.Number | numba.types.Boolean)
    return None if is_number else f"returns {kind}: make it return one number, always"


@inlined
def _short_user_of(known: Statistics, view: View, user: int) -> _ShortUser:
    return _ShortUser(*user_of(known, view, user)[:8])


@functools.lru_cache(maxsize=256)
def _checked_rule(compiled: Any, read_user: Any, choose: Choice) -> Rule:
    def unchecked(known: Any, view: View, user: int) -> float:
        return compiled(read_user(known, view, user))  # type: ignore[no-any-return]

    # Belonging to the user's module keeps these out of our kernel cache.
    score = inlined(named_after(compiled, unchecked))

    def checked(ranking: Ranking, view: View, memory: Ints, actions: Ints) -> None:
        fill_scores(score, ranking, view)
        choose(ranking.ranker, view.last_used, actions)
        any_nan = False
        for entry in range(ranking.ranker.scores.size):
            any_nan |= np.isnan(ranking.ranker.scores[entry])
        if any_nan:
            actions[0] = NO_ACTION

    return inlined(named_after(compiled, checked))
