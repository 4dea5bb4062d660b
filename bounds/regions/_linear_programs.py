"""Runs the linear programming solver HiGHS, and finds the best time sharing among policies."""

import threading
from concurrent.futures import Future
from typing import Any, NamedTuple

import numpy as np

from markov_downlink._support.arrays import Floats
from markov_downlink._support.waiting import result_of

_TOLERANCES = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}


class HullBoundary(NamedTuple):
    """The point at which a direction leaves the convex hull of some rate vectors (corners).

    Attributes:
        total: The sum throughput at that point.
        normal: The normal of the hull's face at that point, scaled so that normal · shares = 1.
        times: The share of time that is given to each corner to reach the point.
    """

    total: float
    normal: Floats
    times: Floats


def minimise(costs: Floats, **program: Any) -> Any:
    """Solve a linear program with scipy's `linprog`, in a way that Ctrl-C can interrupt.

    `program` holds further arguments of `linprog`, and the result is scipy's `OptimizeResult`.

    HiGHS does not notice Ctrl-C until it has finished, so it runs in a thread of its own. Before
    scipy 1.15.3, HiGHS could hang on Windows when such a thread ended. That is why the package
    requires at least this version.

    Raises:
        ArithmeticError: If the solver finds no solution.
    """
    from scipy import optimize

    linprog: Any = optimize.linprog
    outcome: Future[Any] = Future()

    def solve() -> None:
        try:
            solved = linprog(costs, **program, options=_TOLERANCES)
            # A degenerate program may fail at our tight tolerances, so we retry with the defaults.
            # That is safe, because the callers check the solution that they get.
            outcome.set_result(solved if solved.success else linprog(costs, **program))
        except Exception as error:
            outcome.set_exception(error)

    threading.Thread(target=solve, daemon=True).start()
    solved = result_of(outcome)
    if not solved.success:
        raise ArithmeticError(f"a linear program failed: {solved.message}")
    return solved


def hull_boundary(corners: Floats, shares: Floats) -> HullBoundary:
    """Return the furthest point along `shares` that time sharing among `corners` can deliver.

    Each row of `corners` is the rate vector of one policy. Each user must have a positive rate in
    at least one row.
    """
    best = corners.max(axis=0)
    needs = shares / best
    solved = minimise(np.ones(len(corners)), A_ub=-(corners / best).T, b_ub=-needs / needs.max())
    times = np.maximum(solved.x, 0) * needs.max()
    # The solver may leave a little demand unmet, within its tolerance. We add the time that it
    # takes to serve this too, so that the total is really achievable.
    shortfall = np.maximum(shares - times @ corners, 0)
    normal = np.maximum(-solved.ineqlin.marginals, 0) / best
    total = float(1 / (times.sum() + np.sum(shortfall / best)))
    return HullBoundary(total, normal / (normal @ shares), times * total)
