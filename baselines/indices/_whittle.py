"""The two policies that use Whittle's index, one with the weights and one with the queues."""

import functools
from typing import Any, NamedTuple

import numpy as np

from markov_downlink._support.arrays import Floats, Ints
from markov_downlink._support.compiler.jit import inlined, named_after
from markov_downlink._support.errors import InputError
from markov_downlink.baselines.base import (
    Choice,
    IndexPolicy,
    Ranking,
    Rule,
    ScoreFunction,
    View,
    age_of,
    belief_of,
    fill_scores,
    waiting_first,
)
from markov_downlink.baselines.indices._whittle_index import index_of_either_sign, whittle_index
from markov_downlink.bounds import solve_arms
from markov_downlink.envs import Network, is_lossy, is_positively_correlated

_TABLE_STEPS = 512
# With at least this many users, there is nearly always a non-empty queue for every server.
_MANY_USERS = 128


class _Chains(NamedTuple):
    """The parameters from which the index of a lossless channel follows in closed form."""

    weights: Floats
    p01: Floats
    p10: Floats


class _Tables(NamedTuple):
    """A table of the Whittle index of each lossy channel, at evenly spaced beliefs.

    `indices[n, i]` is the index of user n at the belief `least[n] + i / steps_per_unit[n]`.
    """

    weights: Floats
    indices: Floats
    least: Floats
    steps_per_unit: Floats


class _OnWhittleIndex(IndexPolicy):
    """The base of `Whittle` and `QueueWhittle`. It chooses how to compute the Whittle index."""

    def __init__(self, network: Network, seed: int | None = 0) -> None:
        super().__init__(network, seed)
        self._known: _Chains | _Tables
        if is_lossy(network):
            self._known = _tables(network, self.name)
        else:
            self._known = _Chains(network.weights, network.p01, network.p10)

    def known(self) -> Any:
        return self._known

    def _index(self) -> ScoreFunction:
        if isinstance(self._known, _Tables):
            return _looked_up
        return _of_positive if is_positively_correlated(self.network) else _of_either_sign


class Whittle(_OnWhittleIndex):
    """Serves the users with the highest weight times Whittle index, among those with a packet.

    The index of a lossy channel is computed numerically. The network is refused if a channel turns
    out not to be indexable.
    """

    name = "whittle"

    def score(self) -> ScoreFunction:
        return _weighted(self._index())

    def rule(self) -> Rule:
        if self.network.n_users < _MANY_USERS:
            return super().rule()
        return _sparing_empty_queues(self._index(), super().rule(), self.choice())


class QueueWhittle(_OnWhittleIndex):
    """Serves the users with the highest queue length times Whittle index.

    This product is from Ouyang, Eryilmaz and Shroff (2012). Their policy is throughput-optimal when
    only the average number of transmissions is limited. Here the limit holds in every slot, so this
    is a heuristic, and is not proved to be stable.
    """

    name = "queue-whittle"

    def score(self) -> ScoreFunction:
        return _times_queue(self._index())


def _tables(network: Network, name: str) -> _Tables:
    arms = solve_arms(network)
    for user, arm in enumerate(arms):
        if not arm.is_indexable:
            raise InputError(
                f"{name} needs a Whittle index, and channel {user} has none because it is not "
                "indexable: use maxweight"
            )
    least, most = np.transpose([arm.beliefs[[0, -1]] for arm in arms])
    steps_per_unit = _TABLE_STEPS / np.maximum(most - least, 1e-9)
    beliefs = least[:, None] + np.arange(_TABLE_STEPS + 2) / steps_per_unit[:, None]
    rows = [
        np.interp(row, arm.beliefs, arm.indices) for row, arm in zip(beliefs, arms, strict=True)
    ]
    return _Tables(network.weights, np.array(rows), least, steps_per_unit)


@inlined
def _of_positive(known: _Chains, view: View, user: int) -> float:
    belief, age = belief_of(view, user), age_of(view, user)
    return whittle_index(belief, age, known.p01[user], known.p10[user])


@inlined
def _of_either_sign(known: _Chains, view: View, user: int) -> float:
    belief, age = belief_of(view, user), age_of(view, user)
    return index_of_either_sign(belief, age, known.p01[user], known.p10[user])


@inlined
def _looked_up(known: _Tables, view: View, user: int) -> float:
    """Return a user's Whittle index at its present belief, interpolated linearly in its table."""
    place = (belief_of(view, user) - known.least[user]) * known.steps_per_unit[user]
    place = min(max(place, 0.0), _TABLE_STEPS)
    below, above = known.indices[user, int(place)], known.indices[user, int(place) + 1]
    return float(below + (above - below) * (place - int(place)))


@functools.cache
def _weighted(index: ScoreFunction) -> ScoreFunction:
    def weighted(known: _Chains | _Tables, view: View, user: int) -> float:
        return waiting_first(view.queues[user], known.weights[user] * index(known, view, user))

    return inlined(named_after(index, weighted))


@functools.cache
def _sparing_empty_queues(index: ScoreFunction, in_full: Rule, choose: Choice) -> Rule:
    """Return a faster form of the rule `in_full`, which usually does not rank the empty queues.

    Ranking them takes a second division, and matters only if fewer users have a packet than there
    are servers.
    """

    def if_waiting(known: _Chains | _Tables, view: View, user: int) -> float:
        score = known.weights[user] * index(known, view, user)
        return float(score if view.queues[user] > 0 else -1.0)

    score = inlined(named_after(index, if_waiting))

    def sparing(ranking: Ranking, view: View, memory: Ints, actions: Ints) -> None:
        if _enough_wait(view.queues, ranking.ranker.n_users, actions.size):
            fill_scores(score, ranking, view)
            choose(ranking.ranker, view.last_used, actions)
        else:
            in_full(ranking, view, memory, actions)

    return inlined(named_after(index, named_after(choose, sparing)))


@inlined
def _enough_wait(queues: Ints, n_users: int, n_actions: int) -> bool:
    """Return whether every run of the batch has at least as many non-empty queues as servers."""
    servers = n_actions * n_users // queues.size
    for first in range(0, queues.size, n_users):
        waiting = 0
        for queue in queues[first : first + n_users]:
            waiting += queue > 0
            if waiting == servers:
                break
        else:
            return False
    return True


@functools.cache
def _times_queue(index: ScoreFunction) -> ScoreFunction:
    def times_queue(known: _Chains | _Tables, view: View, user: int) -> float:
        return float(view.queues[user] * index(known, view, user))

    return inlined(named_after(index, times_queue))
