"""The inner bound's linear program for many users, generating whole round sizes at a time.

With z rounds of size M, any visit counts y ≤ z that sum to M z can be dealt out into subsets.
So one block of N columns stands for all subsets of a size, and HiGHS solves for the few blocks
that matter. Pricing is a sort for each M.
"""

from typing import Any

import numpy as np

from markov_downlink._support.arrays import Bools, Floats, Ints
from markov_downlink._support.progress import task
from markov_downlink.bounds.regions._linear_programs import minimise
from markov_downlink.bounds.regions._round_program import RELATIVE_GAP, RoundCounts

# Work is counted in visit variables times users, not in seconds, so that results repeat.
_WORK_LIMIT = 15 * 10**6
_NEW_SIZES = 4


def rounds_by_size(gains: Floats, demand: Floats, work_limit: int = _WORK_LIMIT) -> RoundCounts:
    needs, gains = demand / gains[-1], gains / gains[-1]
    unit = needs.max()
    needs /= unit
    # Larger rounds than this would visit the neediest user too seldom.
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
            # Dropping sizes without progress could cycle.
            kept = visits.any(axis=1) | (visits.sum() > last_total * (1 - 1e-7))
            sizes, last_total = np.union1d(sizes[kept], new), visits.sum()
            advance(1)
    dealt = [_deal(row, size) for row, size in zip(visits, sizes, strict=True) if row.any()]
    subsets, rounds = (np.concatenate(part) for part in zip(*dealt, strict=True))
    return RoundCounts(subsets, rounds * unit, lower_bound * unit)


def _solve(gains: Floats, needs: Floats, sizes: Ints) -> tuple[Floats, Floats]:
    """The fewest visits, by size and user, that meet the needs, and the price of each need."""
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
    """For each size, the most that a round earns for each visit."""
    highest_first = -np.sort(-gains * prices, axis=1)
    returns: Floats = np.cumsum(highest_first, axis=1).diagonal() / np.arange(1, prices.size + 1)
    return returns


def _peaks(returns: Floats) -> Ints:
    """The sizes that earn more than they cost and than their neighbours, best first."""
    padded = np.pad(returns, 1)
    peaks = np.flatnonzero((returns >= padded[:-2]) & (returns > padded[2:]) & (returns > 1))
    return peaks[np.argsort(-returns[peaks])] + 1


def _deal(visits: Floats, size: int) -> tuple[Bools, Floats]:
    """Subsets, and their rounds, that make these visits (McNaughton's wrap-around rule)."""
    rounds = visits.sum() / size
    ends = np.cumsum(visits / rounds)
    cuts = np.unique(np.concatenate([[0, 1], (ends % 1).round(12)]))
    passed = np.floor(np.concatenate([[0], ends]) - (cuts[:-1, None] + cuts[1:, None]) / 2)
    subsets = np.diff(passed, axis=1) > 0
    whole = subsets.sum(axis=1) == size
    return subsets[whole], rounds * np.diff(cuts)[whole]
