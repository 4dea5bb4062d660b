"""Calling HiGHS, and the time-sharing program that several regions share."""

import threading
from concurrent.futures import Future
from typing import Any, NamedTuple

import numpy as np

from markov_downlink._support.arrays import Floats
from markov_downlink._support.waiting import result_of

_TOLERANCES = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}


class HullBoundary(NamedTuple):
    total: float
    normal: Floats  # of the face that is met, scaled so that normal · shares = 1
    times: Floats  # the share of time at each corner


def minimise(costs: Floats, **program: Any) -> Any:
    """scipy's `linprog`, in a thread of its own: HiGHS would not notice Ctrl-C until it is done.

    Before scipy 1.15.3, HiGHS could hang Windows when such a thread ended, hence that lower bound.
    """
    from scipy import optimize

    linprog: Any = optimize.linprog
    outcome: Future[Any] = Future()

    def solve() -> None:
        try:
            solved = linprog(costs, **program, options=_TOLERANCES)
            # A degenerate program may defeat so fine a tolerance. Callers certify what they get.
            outcome.set_result(solved if solved.success else linprog(costs, **program))
        except Exception as error:
            outcome.set_exception(error)

    threading.Thread(target=solve, daemon=True).start()
    solved = result_of(outcome)
    if not solved.success:
        raise ArithmeticError(f"a linear program failed: {solved.message}")
    return solved


def hull_boundary(corners: Floats, shares: Floats) -> HullBoundary:
    """The largest total for which a mixture of `corners`, one a row, covers total × shares.

    Each user must have a corner that serves it.
    """
    best = corners.max(axis=0)
    needs = shares / best
    solved = minimise(np.ones(len(corners)), A_ub=-(corners / best).T, b_ub=-needs / needs.max())
    times = np.maximum(solved.x, 0) * needs.max()
    # Whatever the solver's tolerance left unserved is charged too, so the total is achievable.
    shortfall = np.maximum(shares - times @ corners, 0)
    normal = np.maximum(-solved.ineqlin.marginals, 0) / best
    total = float(1 / (times.sum() + np.sum(shortfall / best)))
    return HullBoundary(total, normal / (normal @ shares), times * total)
