"""Solves the inner bound's linear program for many users, adding a whole round size at a time.

`_round_program.py` describes the program. Suppose that z rounds have size M, and that they visit
user n in y[n] of them. Any counts with y[n] ≤ z that sum to M z can be arranged into subsets of
size M. So a block of N variables y stands for all subsets of one size, and HiGHS only has to solve
for the few sizes that matter. Finding a size that improves the solution takes one sort for each M.
"""

from typing import Any

import numpy as np

from markov_downlink._support.arrays import Bools, Floats, Ints
from markov_downlink._support.progress import task
from markov_downlink.bounds.regions._linear_programs import minimise
from markov_downlink.bounds.regions._round_program import RELATIVE_GAP, RoundCounts

# Work is counted as visit variables times users. A limit in seconds would make the result differ
# from run to run.
_WORK_LIMIT = 15 * 10**6
_NEW_SIZES = 4


def rounds_by_size(gains: Floats, demand: Floats, work_limit: int = _WORK_LIMIT) -> RoundCounts:
    """Return how many rounds to play over each subset, to meet `demand` in the fewest visits.

    `demand[n]` is the number of packets that user n needs. `gains[M - 1, n]` is the mean number
    that one visit delivers to it in a round of M users. If `work_limit` is reached first, the
    result may make more visits than necessary.
    """
    needs, gains = demand / gains[-1], gains / gains[-1]
    unit = needs.max()
    needs /= unit
    # A round visits each user at most once. So if the rounds were larger than this, the user with
    # the largest need would get too small a share of the visits.
    balanced = int(needs.sum())
    sizes = np.unique(np.geomspace(1, min(balanced + 1, needs.size), 8).round().astype(np.int64))
    work, lower_bound, last_total = 0, 0.0, np.inf
    with task("Inner bound") as advance:
        while True:
            visits, prices = _solve(gains, needs, sizes)
            returns = _best_returns(gains, prices)
            lower_bound = max(lower_bound, prices @ needs / returns.max())
            new = np.setdiff1d(_peaks(returns)[:_NEW_SIZES], sizes)
            work += visits.size * needs.size
            if (
                visits.sum() <= lower_bound * (1 + RELATIVE_GAP)
                or not new.size
                or work >= work_limit
            ):
                break
            # Unused sizes are dropped only after an improvement. Otherwise the loop could cycle.
            kept = visits.any(axis=1) | (visits.sum() > last_total * (1 - 1e-7))
            sizes, last_total = np.union1d(sizes[kept], new), visits.sum()
            advance(1)
    dealt = [_deal(row, size) for row, size in zip(visits, sizes, strict=True) if row.any()]
    subsets, rounds = (np.concatenate(part) for part in zip(*dealt, strict=True))
    return RoundCounts(subsets, rounds * unit, lower_bound * unit)


def _solve(gains: Floats, needs: Floats, sizes: Ints) -> tuple[Floats, Floats]:
    """Solve the program with rounds of the given sizes only.

    Returns:
        The number of visits for each size (row) and user (column), and each user's price.
    """
    from scipy import sparse

    n_visits = sizes.size * needs.size
    by_size = sparse.kron(sparse.eye(sizes.size), np.ones((1, needs.size)))
    by_user = sparse.hstack([sparse.diags(gains[size - 1]) for size in sizes])
    blocks: list[list[Any]] = [[by_user, None], [by_size, -sparse.diags(sizes.astype(float))]]
    solved = minimise(
        np.concatenate([np.zeros(n_visits), sizes]),
        A_ub=sparse.hstack([sparse.eye(n_visits), -by_size.T]),
        b_ub=np.zeros(n_visits),
        A_eq=sparse.bmat(blocks),
        b_eq=np.concatenate([needs, np.zeros(sizes.size)]),
        method="highs-ipm",
    )
    visits = np.maximum(solved.x[:n_visits], 0).reshape(sizes.size, -1)
    return visits, solved.eqlin.marginals[: needs.size]


def _best_returns(gains: Floats, prices: Floats) -> Floats:
    """Return what the best subset of each size M earns per visit at `prices`, in entry M - 1."""
    highest_first = -np.sort(-gains * prices, axis=1)
    returns: Floats = np.cumsum(highest_first, axis=1).diagonal() / np.arange(1, prices.size + 1)
    return returns


def _peaks(returns: Floats) -> Ints:
    """Return the round sizes that are worth adding to the program, the best one first.

    Such a size earns more than it costs, and is a local maximum of `returns`.
    """
    padded = np.pad(returns, 1)
    peaks = np.flatnonzero((returns >= padded[:-2]) & (returns > padded[2:]) & (returns > 1))
    return peaks[np.argsort(-returns[peaks])] + 1


def _deal(visits: Floats, size: int) -> tuple[Bools, Floats]:
    """Arrange the users' visit counts into subsets of `size` users (McNaughton's wrap-around rule).

    `visits[n]` is the number of visits that user n must get in rounds of this size.

    Returns:
        The subsets, one in each row, and the number of rounds over each.
    """
    rounds = visits.sum() / size
    ends = np.cumsum(visits / rounds)
    cuts = np.unique(np.concatenate([[0, 1], (ends % 1).round(12)]))
    passed = np.floor(np.concatenate([[0], ends]) - (cuts[:-1, None] + cuts[1:, None]) / 2)
    subsets = np.diff(passed, axis=1) > 0
    whole = subsets.sum(axis=1) == size
    return subsets[whole], rounds * np.diff(cuts)[whole]
