"""Solves the inner bound's linear program for few users, adding one subset at each pivot.

`_round_program.py` describes the program. This is a revised simplex method of our own, because
scipy's interface to HiGHS cannot continue from an earlier solution. It would start again for each
new subset, which takes milliseconds each time.
"""

from typing import NamedTuple

import numpy as np

from markov_downlink._support.arrays import Bools, Floats, Ints
from markov_downlink._support.compiler.jit import inlined, inlined_fused, kernel
from markov_downlink.bounds.regions._round_program import RELATIVE_GAP, RoundCounts

_SMALLEST_PIVOT = 1e-9
_STEPS_PER_USER = 200
# The simplex method's prices oscillate. So we look for a new subset at prices that give this weight
# to the best prices so far (dual smoothing). That saves two pivots in three.
_SMOOTHING = 0.9


class _SimplexState(NamedTuple):
    """The arrays of the simplex method, which the compiled functions change in place.

    Attributes:
        gains: The packets per visit, for each round size and user. They are scaled to be at most 1.
        demand: The packets that each user needs, on the same scale.
        subsets: The basis. Each row is the subset of one basic variable.
        rounds: The values of the basic variables: the number of rounds over each subset.
        inverse: The inverse of the basis matrix.
        prices: The dual variables of the current basis.
        best_prices: The prices that have given the best lower bound so far.
        ranking: For each size M, an order of the users in which the M who earn most come first.
        trial_prices: The smoothed prices at which the next subset is chosen.
        worth: Working space for what a visit to each user earns.
        column: The packets that a round over the entering subset delivers to each user.
        change: By how much each basic variable falls for each round over the entering subset.
    """

    gains: Floats
    demand: Floats
    subsets: Bools
    rounds: Floats
    inverse: Floats
    prices: Floats
    best_prices: Floats
    ranking: Ints
    trial_prices: Floats
    worth: Floats
    column: Floats
    change: Floats


def rounds_by_subset(
    gains: Floats, demand: Floats, steps_per_user: int = _STEPS_PER_USER
) -> RoundCounts:
    """Return how many rounds to play over each subset, to meet `demand` in the fewest visits.

    `demand[n]` is the number of packets that user n needs. `gains[M - 1, n]` is the mean number
    that one visit delivers to it in a round of M users. The simplex method stops after
    `steps_per_user` steps for each user, and the result may then make more visits than necessary.
    """
    n_users, scale = demand.size, gains[-1]
    simplex = _SimplexState(
        gains / scale,
        demand / scale,
        np.eye(n_users, dtype=np.bool_),
        demand / gains[0],
        np.diag(scale / gains[0]),
        scale / gains[0],
        np.ones(n_users),
        np.tile(np.arange(n_users), (n_users, 1)),
        *np.empty((4, n_users)),
    )
    lower_bound = _solve(simplex, steps_per_user * n_users)
    used = simplex.rounds > 0
    return RoundCounts(simplex.subsets[used], simplex.rounds[used], lower_bound)


@kernel
def _solve(simplex: _SimplexState, steps: int) -> float:
    """Run the simplex method on `simplex` in place, until it is optimal or `steps` are used.

    Return a lower bound on the number of visits of any solution.
    """
    trial, best = simplex.trial_prices, simplex.best_prices
    lower_bound, smoothing = _dot(best, simplex.demand), _SMOOTHING
    for _ in range(steps):
        if _dot(simplex.prices, simplex.demand) <= lower_bound * (1 + RELATIVE_GAP):
            break
        for user in range(trial.size):
            trial[user] = smoothing * best[user] + (1 - smoothing) * simplex.prices[user]
        size, per_visit = _best_round(simplex)
        if _dot(trial, simplex.demand) > lower_bound * per_visit:
            lower_bound = _dot(trial, simplex.demand) / per_visit
            for user in range(trial.size):
                best[user] = trial[user] / per_visit
        simplex.column.fill(0.0)
        for user in simplex.ranking[size - 1, :size]:
            simplex.column[user] = simplex.gains[size - 1, user]
        profit = _dot(simplex.prices, simplex.column) - size
        if profit > size * RELATIVE_GAP / 2:
            _pivot(simplex, profit)
            smoothing = _SMOOTHING
        else:
            smoothing = max(smoothing - 0.25, 0.0)
    return lower_bound


@inlined
def _best_round(simplex: _SimplexState) -> tuple[int, float]:
    """Return the round size that earns most per visit at the trial prices, and what it earns.

    This reorders `simplex.ranking`. The best subset is then `ranking[size - 1, :size]`.
    """
    prices, by_price = simplex.trial_prices, simplex.ranking[-1]
    for place in range(1, prices.size):
        while place and prices[by_price[place - 1]] < prices[by_price[place]]:
            by_price[place - 1], by_price[place] = by_price[place], by_price[place - 1]
            place -= 1
    best_size, best_return, top_prices = 1, 0.0, 0.0
    for size in range(1, prices.size + 1):
        # No gain is above 1. So neither this size nor a larger one can earn more per visit than the
        # mean of the `size` highest prices.
        top_prices += max(prices[by_price[size - 1]], 0.0)
        if top_prices <= best_return * size:
            break
        per_visit = _select_most_valuable(simplex, size) / size
        if per_visit > best_return:
            best_size, best_return = size, per_visit
    return best_size, best_return


@inlined
def _select_most_valuable(simplex: _SimplexState, size: int) -> float:
    """Move the `size` users whose visits earn most to the front of the ranking for that size.

    This is Hoare's quickselect. It returns what those visits earn together.
    """
    users, worth = simplex.ranking[size - 1], simplex.worth
    for place in range(users.size):
        worth[place] = simplex.trial_prices[users[place]] * simplex.gains[size - 1, users[place]]
    low, high = 0, users.size - 1
    while low < high:
        middle, left, right = worth[size - 1], low, high
        while left <= right:
            while worth[left] > middle:
                left += 1
            while worth[right] < middle:
                right -= 1
            if left <= right:
                worth[left], worth[right] = worth[right], worth[left]
                users[left], users[right] = users[right], users[left]
                left, right = left + 1, right - 1
        low = left if right < size - 1 else low
        high = right if size - 1 < left else high
    return float(worth[:size].sum())


@inlined
def _pivot(simplex: _SimplexState, profit: float) -> None:
    """Bring `simplex.column`, the packets that one round delivers to each user, into the basis.

    `profit` is the value of those packets at `simplex.prices`, minus the round's number of visits.
    """
    inverse, rounds = simplex.inverse, simplex.rounds
    column, change = simplex.column, simplex.change
    leaving, step = 0, np.inf
    for row in range(rounds.size):
        change[row] = _dot(inverse[row], column)
        if change[row] > _SMALLEST_PIVOT:
            room = rounds[row] / change[row]
            if room < step or (room == step and change[row] > change[leaving]):
                leaving, step = row, room
    for user in range(rounds.size):
        inverse[leaving, user] /= change[leaving]
    _subtract(simplex.prices, profit, inverse[leaving])
    for row in range(rounds.size):
        if row != leaving and change[row] != 0:
            _subtract(inverse[row], change[row], inverse[leaving])
            rounds[row] = max(rounds[row] - step * change[row], 0.0)
    rounds[leaving] = step
    for user in range(rounds.size):
        simplex.subsets[leaving, user] = column[user] > 0


@inlined_fused
def _dot(left: Floats, right: Floats) -> float:
    total = 0.0
    for index in range(left.size):
        total += left[index] * right[index]
    return total


@inlined
def _subtract(target: Floats, factor: float, source: Floats) -> None:
    """Subtract `factor * source` from `target` in place, without allocating an array."""
    for index in range(target.size):
        target[index] -= factor * source[index]
