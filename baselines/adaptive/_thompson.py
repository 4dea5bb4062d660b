"""Thompson sampling for restless channels, after Jung and Tewari (2019)."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from markov_downlink._support.arrays import Array, Floats, Ints, numbers, record_of, require_each
from markov_downlink._support.compiler.jit import inlined, inlined_fused
from markov_downlink._support.errors import InputError
from markov_downlink.baselines.adaptive._learner import (
    Learner,
    Told,
    even_prior,
    fill_with_powers,
    power_table,
    told_of,
)
from markov_downlink.baselines.base import (
    MEMORY_START,
    Rule,
    View,
    age_of,
    next_uniform,
    was_just_served,
)
from markov_downlink.baselines.indices import index_of_either_sign
from markov_downlink.envs import ACK, NO_FEEDBACK, Network, fill_with_best, zeros_apart

_DEFAULT_VALUES, _MOST_VALUES = 16, 64
# No chain's weight falls below this, where arithmetic would turn slow.
_LEAST_WEIGHT = 1e-200

# Places in memory. The accounts follow, and then each user's posterior.
_SLOTS, _NEXT_DRAW, _ACCOUNTS = range(MEMORY_START, MEMORY_START + 3)
_ACCOUNT = record_of(ack=np.int64, age=np.int64, chain=np.int64, belief=np.float64)
_WORDS = _ACCOUNT.itemsize // 8


class _Parameters(NamedTuple):
    told: Told
    p01: Floats
    p10: Floats
    stationary: Floats
    powers: Array
    decay: Floats  # workspace


class Thompson(Learner):
    """Whittle's policy for chains drawn from each channel's exact posterior on a grid.

    With queues it is MaxWeight for the drawn chains. At slot t a draw is kept for √t slots.

    Args:
        grid: the values of p01 and of p10, all pairs equally likely. By default the prior is
            uniform on the unit square, on 16 × 16 cells that are narrow near its edges.
    """

    name = "thompson"

    def __init__(
        self, network: Network, seed: int | None = 0, *, grid: ArrayLike | None = None
    ) -> None:
        super().__init__(network, seed)
        values, widths = even_prior(_DEFAULT_VALUES) if grid is None else _own_prior(grid)
        self._p01, self._p10 = np.repeat(values, values.size), np.tile(values, values.size)
        self._prior = np.outer(widths, widths).ravel()
        self._powers = power_table(1 - self._p01 - self._p10)

    def rule(self) -> Rule:
        return _thompson

    def parameters(self) -> _Parameters:
        p01, p10, decay = self._p01, self._p10, zeros_apart(self._prior.size, np.float64)
        return _Parameters(told_of(self.network), p01, p10, p01 / (p01 + p10), self._powers, decay)

    def first_memory(self, age: Ints, queues: Ints) -> Ints:
        counts = np.zeros(_ACCOUNTS - MEMORY_START + age.size * _WORDS, np.int64)
        return np.concatenate([counts, np.tile(self._prior, age.size).view(np.int64)])


def _own_prior(grid: ArrayLike) -> tuple[Floats, Floats]:
    values = np.atleast_1d(numbers("grid", grid))
    require_each("grid", values, (values > 0) & (values < 1), "give values between 0 and 1")
    if values.size > _MOST_VALUES:
        raise InputError(f"grid has {values.size:,} values: give at most {_MOST_VALUES}")
    return values, np.full(values.size, 1 / values.size)


@inlined
def _thompson(grid: _Parameters, view: View, memory: Ints, actions: Ints) -> None:
    told, n_users, size = grid.told, view.queues.size, grid.p01.size
    accounts = memory[_ACCOUNTS : _ACCOUNTS + n_users * _WORDS].view(_ACCOUNT)
    posteriors = memory[_ACCOUNTS + n_users * _WORDS :].view(np.float64)
    draws = memory[_SLOTS] >= memory[_NEXT_DRAW]
    memory[_SLOTS] += 1
    if draws:
        memory[_NEXT_DRAW] = memory[_SLOTS] + int(math.sqrt(memory[_SLOTS]))
    for user in range(n_users):
        account, weights = accounts[user], posteriors[user * size : (user + 1) * size]
        is_fresh, age = was_just_served(view, user), age_of(view, user)
        if is_fresh:
            _weigh(grid, weights, account.ack, account.age, view.ack[user])
        account.ack, account.age = view.ack[user], age
        if draws:
            account.chain = _drawn(weights, next_uniform(memory))
        p01, p10 = grid.p01[account.chain], grid.p10[account.chain]
        if draws or is_fresh:
            stationary = grid.stationary[account.chain]
            account.belief = _belief(stationary, account.ack, (1 - p01 - p10) ** age)
        else:
            account.belief = p01 + (1 - p01 - p10) * account.belief
        if told.saturated:
            index = index_of_either_sign(account.belief, age, p01, p10)
            told.ranker.scores[user] = told.weights[user] * index
        else:
            told.ranker.scores[user] = view.queues[user] * account.belief
    fill_with_best(told.ranker, view.last_used, actions)


@inlined
def _belief(stationary: float, ack: int, decay: float) -> float:
    return stationary + ((ack == ACK) - stationary) * decay * (ack != NO_FEEDBACK)


@inlined_fused
def _weigh(grid: _Parameters, weights: Floats, earlier: int, slots_before: int, ack: int) -> None:
    """Bayes' rule for `ack`, given the feedback before it."""
    fill_with_powers(grid.powers, slots_before, grid.decay)
    total = 0.0
    for chain in range(weights.size):
        on = _belief(grid.stationary[chain], earlier, grid.decay[chain])
        weights[chain] *= on if ack == ACK else 1 - on
        total += weights[chain]
    scale = 1 / total
    for chain in range(weights.size):
        weights[chain] = max(weights[chain] * scale, _LEAST_WEIGHT)


@inlined
def _drawn(weights: Floats, level: float) -> int:
    for chain in range(weights.size):
        level -= weights[chain]
        if level < 0:
            return chain
    return int(weights.argmax())
