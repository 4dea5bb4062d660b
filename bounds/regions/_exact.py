"""The true capacity region of a few users, between two certified ends."""

import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from markov_downlink._support.arrays import Floats
from markov_downlink._support.errors import positive_number
from markov_downlink._support.progress import task
from markov_downlink.bounds._closed_forms import throughput_limit
from markov_downlink.bounds.regions._heuristic import round_robin_corners
from markov_downlink.bounds.regions._ideal import IdealRegion
from markov_downlink.bounds.regions._inner import InnerBound
from markov_downlink.bounds.regions._linear_programs import hull_boundary
from markov_downlink.bounds.regions._region import Region, shares_of
from markov_downlink.bounds.regions._relaxed import RelaxedBound
from markov_downlink.bounds.solvers import (
    BeliefSolver,
    WorkBudget,
    deepening_solvers,
    require_few_users,
)
from markov_downlink.envs import Network, require_paper_channels

# By the number of users.
_WIDTHS = {1: 1e-6, 2: 1e-6, 3: 5e-5, 4: 5e-4}
_WORK = {1: 1e8, 2: 5e8, 3: 3e9, 4: 6e9}
_MAX_CUTS = 60


class ThroughputBracket(NamedTuple):
    """Sum throughputs: some policy reaches `lower`, and none exceeds `upper`."""

    lower: float
    upper: float


class ExactRegion(Region):
    """The capacity region Λ of up to four users. `boundary` and `contains` use the lower end.

    Jagannathan, Mannor, Menache and Modiano (2011) obtained Λ as a limit of linear programs.
    This adds a bracket that holds wherever the computation stops.

    Args:
        width: at which a bracket is narrow enough. By default 1e-6 for two users, 5e-5 for three
            and 5e-4 for four. On very slow channels the work limit may leave it wider.
    """

    def __init__(self, network: Network, *, width: float | None = None) -> None:
        super().__init__(network)
        require_paper_channels(network, "the exact region")
        require_few_users(network.n_users, "the exact region", "the inner and the relaxed bound")
        self._width = None if width is None else positive_number("width", width)

    def bracket(self, direction: ArrayLike | None = None) -> ThroughputBracket:
        """The sum throughput at which `direction` leaves the region, from below and above."""
        shares = shares_of(direction, self.network.n_users)
        # A slot spent on a user who needs nothing could as well have gone to another.
        active = shares > 0
        columns = (self.network.p01, self.network.p10, shares)
        width = self._width or _WIDTHS[int(active.sum())]
        p01, p10, needs = (tuple(column[active]) for column in columns)
        return _bracket(p01, p10, needs, min(self.network.servers, len(needs)), width)

    def _sum_throughput(self, shares: Floats) -> float:
        return self.bracket(shares).lower


@functools.lru_cache(maxsize=256)
def _bracket(
    p01: tuple[float, ...],
    p10: tuple[float, ...],
    direction: tuple[float, ...],
    servers: int,
    width: float,
) -> ThroughputBracket:
    network, shares = Network(p01, p10, servers=servers), np.array(direction)
    corners = [*round_robin_corners(network), InnerBound(network).boundary(shares)]
    upper = min(bound(network).boundary(shares).sum() for bound in (RelaxedBound, IdealRegion))
    lower, upper = cutting_planes(network, shares, width, corners, float(upper))
    # Where the two ends meet, rounding may cross them.
    return ThroughputBracket(lower, max(lower, upper))


def cutting_planes(
    network: Network, shares: Floats, width: float, corners: list[Floats], upper: float
) -> ThroughputBracket:
    """Narrow a bracket, given achievable rate vectors that serve every user, and an upper end.

    For weights with weights · shares = 1, the best weighted throughput is an upper end, and the
    policy that attains it adds a corner. Time sharing among the corners gives the lower end.
    """
    lower = hull_boundary(np.array(corners), shares).total
    weights = 1 / throughput_limit(network)
    weights /= weights @ shares
    with task("Exact region") as advance:
        budget = WorkBudget(_WORK[network.n_users], advance)
        for solver in deepening_solvers(network, budget):
            if upper - lower <= width:
                break
            # Solving much more finely than this truncation allows would be wasted.
            pessimistic = solver.pessimistic(weights, width / 4)[1]
            optimistic = solver.optimistic(weights, width / 4)
            upper = min(upper, optimistic)
            if upper - lower > width:
                tolerance = max(width, optimistic - pessimistic) / 2
                lower, weights = _add_corners(solver, shares, corners, weights, tolerance, budget)
            if upper - lower > width:
                upper = min(upper, solver.optimistic(weights, width / 4))
            if upper - lower <= width:
                break
    return ThroughputBracket(lower, upper)


def _add_corners(
    solver: BeliefSolver,
    shares: Floats,
    corners: list[Floats],
    weights: Floats,
    tolerance: float,
    budget: WorkBudget,
) -> tuple[float, Floats]:
    """Exhaust the pessimistic model. Returns the lower end and the tightest weights found."""
    best_weights, ceiling, reserve = weights, np.inf, budget.left / 3
    hull = hull_boundary(np.array(corners), shares)
    for _ in range(_MAX_CUTS):
        optimum = solver.pessimistic(weights, tolerance / 4)[1]
        if optimum < ceiling:
            best_weights, ceiling = weights, optimum
        if ceiling - hull.total <= tolerance:
            break
        corners.append(solver.throughput(tolerance / 8))
        hull = hull_boundary(np.array(corners), shares)
        if ceiling - hull.total <= tolerance or budget.left < reserve:
            break
        # The hull's own normal swings widely. Half-way, a cut improves one end or the other.
        weights = (best_weights + hull.normal) / 2
    return hull.total, best_weights
