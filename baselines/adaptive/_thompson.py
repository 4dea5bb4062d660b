"""Thompson sampling for restless channels, after Jung and Tewari (2019)."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from markov_downlink._support.arrays import Array, Floats, Ints, numbers, record_of, require_each
from markov_downlink._support.compiler.jit import inlined, inlined_fused
from markov_downlink._support.errors import InputError
from markov_downlink.baselines.adaptive._channel_learner import (
    Basics,
    ChannelLearner,
    basics_of,
    even_prior,
    fill_with_powers,
    power_table,
)
from markov_downlink.baselines.base import (
    Rule,
    View,
    age_of,
    first_part,
    next_part,
    next_uniform,
    pack,
    was_just_served,
)
from markov_downlink.baselines.indices import index_of_either_sign
from markov_downlink.envs import ACK, NO_FEEDBACK, Network, fill_with_best, zeros_apart

_DEFAULT_VALUES, _MOST_VALUES = 16, 64
# We keep every weight above this, because arithmetic on subnormal numbers is slow.
_LEAST_WEIGHT = 1e-200

# The memory is one `_CLOCK` record, a `_USER` record for each user, and each user's posterior.
_CLOCK = record_of(slots=np.int64, next_draw=np.int64)
_USER = record_of(
    ack=np.int64,  # The user's feedback and its age, as they were in the slot before.
    age=np.int64,
    chain=np.int64,  # The chain that was drawn for the user.
    belief=np.float64,  # The belief according to that chain.
)


class _Parameters(NamedTuple):
    basics: Basics
    p01: Floats
    p10: Floats
    stationary: Floats
    powers: Array
    decay: Floats  # A work array.


class Thompson(ChannelLearner):
    """Thompson sampling, which learns each channel's Markov chain from its feedback.

    For each channel it keeps the exact posterior over a grid of chains, and draws one chain from
    it. In a saturated network it then plays Whittle's policy for the drawn chains, and with queues
    it plays MaxWeight. Chains that are drawn in slot t are kept for √t slots.

    Args:
        network: The network to schedule. The policy does not read its statistics.
        seed: The seed of the policy's own random numbers.
        grid: The possible values of p01 and of p10. All pairs are equally likely in the prior. By
            default the prior is uniform on the unit square, which is divided into 16 × 16 cells
            that are narrower near its edges.

    Raises:
        InputError: If `grid` has more than 64 values, or one that is not strictly between 0 and 1.

    Example:
        >>> from markov_downlink import load_scenario
        >>> from markov_downlink.baselines import Thompson
        >>> network = load_scenario("mixed3", known_statistics=False).network
        >>> Thompson(network, grid=[0.1, 0.3, 0.5]).name
        'thompson'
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
        return _Parameters(
            basics_of(self.network), p01, p10, p01 / (p01 + p10), self._powers, decay
        )

    def first_memory(self, age: Ints, queues: Ints) -> Ints:
        posteriors = np.tile(self._prior, age.size)
        return pack(np.zeros(1, _CLOCK), np.zeros(age.size, _USER), posteriors)


def _own_prior(grid: ArrayLike) -> tuple[Floats, Floats]:
    """Check the `grid` argument, and return its values and an equal prior probability for each."""
    values = np.atleast_1d(numbers("grid", grid))
    require_each("grid", values, (values > 0) & (values < 1), "give values between 0 and 1")
    if values.size > _MOST_VALUES:
        raise InputError(f"grid has {values.size:,} values: give at most {_MOST_VALUES}")
    return values, np.full(values.size, 1 / values.size)


@inlined
def _thompson(grid: _Parameters, view: View, memory: Ints, actions: Ints) -> None:
    basics, n_users, size = grid.basics, view.queues.size, grid.p01.size
    clocks, rest = first_part(memory, _CLOCK, 1)
    users, rest = next_part(rest, _USER, n_users)
    posteriors, _ = next_part(rest, np.float64, n_users * size)
    clock = clocks[0]
    draws = clock.slots >= clock.next_draw
    clock.slots += 1
    if draws:
        clock.next_draw = clock.slots + int(math.sqrt(clock.slots))
    for user in range(n_users):
        own, weights = users[user], posteriors[user * size : (user + 1) * size]
        is_fresh, age = was_just_served(view, user), age_of(view, user)
        if is_fresh:
            _weigh(grid, weights, own.ack, own.age, view.ack[user])
        own.ack, own.age = view.ack[user], age
        if draws:
            own.chain = _drawn(weights, next_uniform(memory))
        p01, p10 = grid.p01[own.chain], grid.p10[own.chain]
        if draws or is_fresh:
            stationary = grid.stationary[own.chain]
            own.belief = _belief(stationary, own.ack, (1 - p01 - p10) ** age)
        else:
            own.belief = p01 + (1 - p01 - p10) * own.belief
        if basics.saturated:
            index = index_of_either_sign(own.belief, age, p01, p10)
            basics.ranker.scores[user] = basics.weights[user] * index
        else:
            basics.ranker.scores[user] = view.queues[user] * own.belief
    fill_with_best(basics.ranker, view.last_used, actions)


@inlined
def _belief(stationary: float, ack: int, decay: float) -> float:
    """Return the probability that a channel is ON, given that its last feedback was `ack`.

    `stationary` is its long-run probability of ON. `decay` is its correlation, 1 - p01 - p10, to
    the power of the age of that feedback.
    """
    return stationary + ((ack == ACK) - stationary) * decay * (ack != NO_FEEDBACK)


@inlined_fused
def _weigh(grid: _Parameters, weights: Floats, earlier: int, slots_before: int, ack: int) -> None:
    """Update one user's posterior, `weights`, in place by Bayes' rule for the new feedback `ack`.

    `weights` has a probability for each chain of the grid. The user's previous feedback was
    `earlier`, and came `slots_before` slots before the new one.
    """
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
    """Return the position in the posterior `weights` that the uniform number `level` selects."""
    for chain in range(weights.size):
        level -= weights[chain]
        if level < 0:
            return chain
    return int(weights.argmax())
