"""The capacity region of up to four users, computed between a proved lower and upper bound."""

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

# The default width of a bracket and the work limit in state updates, for each number of users.
_WIDTHS = {1: 1e-6, 2: 1e-6, 3: 5e-5, 4: 5e-4}
_WORK = {1: 1e8, 2: 5e8, 3: 3e9, 4: 6e9}
_MAX_CUTS = 60


class ThroughputBracket(NamedTuple):
    """An interval that contains the largest sum throughput in one direction.

    Attributes:
        lower: A sum throughput that some policy reaches.
        upper: A sum throughput that no policy exceeds.
    """

    lower: float
    upper: float


class ExactRegion(Region):
    """The capacity region Λ of up to four users: all rates that some scheduler can deliver.

    Jagannathan, Mannor, Menache and Modiano (2011) obtained Λ as the limit of a sequence of linear
    programs. This class computes a *bracket* around its boundary: a lower and an upper bound that
    both hold wherever the computation stops. `boundary` and `contains` use the lower bound, so
    `contains` is true only for rates that are proved to be achievable.

    Args:
        network: A network with up to four users and any number of servers.
        width: The computation stops when the two bounds on the sum throughput are this close. The
            default is 1e-6 for two users, 5e-5 for three and 5e-4 for four. On very slow channels a
            fixed limit on the work may stop it earlier, with a wider bracket.

    Raises:
        InputError: If `width` is not a positive number, or `network` is not a `Network` of up to
            four users. Also if its channels are lossy, have `p01 + p10 > 1`, take turns or are
            drawn at each reset.

    Example:
        >>> from markov_downlink import Network
        >>> from markov_downlink.bounds import ExactRegion
        >>> region = ExactRegion(Network(p01=[0.2, 0.2], p10=[0.2, 0.2]))
        >>> lower, upper = region.bracket([2, 1])
        >>> round(lower, 4), round(upper, 4)
        (0.6186, 0.6186)
        >>> region.contains([0.32, 0.32]), region.contains([0.33, 0.33])
        (True, False)
    """

    def __init__(self, network: Network, *, width: float | None = None) -> None:
        super().__init__(network)
        require_paper_channels(network, "the exact region")
        require_few_users(network.n_users, "the exact region", "the inner and the relaxed bound")
        self._width = None if width is None else positive_number("width", width)

    def bracket(self, direction: ArrayLike | None = None) -> ThroughputBracket:
        """Return a lower and an upper bound on the largest sum throughput along `direction`.

        Args:
            direction: A non-negative number for each user. Only the proportions matter. By default
                all rates are equal.

        Returns:
            The named tuple `(lower, upper)`, in packets per slot. Some policy reaches `lower`, and
            no policy exceeds `upper`.

        Raises:
            InputError: If `direction` has the wrong length, has a value that is negative or not
                finite, or is 0 for every user.
        """
        shares = shares_of(direction, self.network.n_users)
        # Users with a share of 0 can be left out: their slots could as well go to another user.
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
    """Return a lower and an upper bound on the largest sum throughput along `direction`.

    We start from the bounds that are quick to compute, and narrow the interval towards `width`.
    """
    network, shares = Network(p01, p10, servers=servers), np.array(direction)
    corners = [*round_robin_corners(network), InnerBound(network).boundary(shares)]
    upper = min(bound(network).boundary(shares).sum() for bound in (RelaxedBound, IdealRegion))
    lower, upper = cutting_planes(network, shares, width, corners, float(upper))
    # If the two bounds are equal in exact arithmetic, rounding may put `upper` below `lower`.
    return ThroughputBracket(lower, max(lower, upper))


def cutting_planes(
    network: Network, shares: Floats, width: float, corners: list[Floats], upper: float
) -> ThroughputBracket:
    """Return a lower and an upper bound on the largest sum throughput along `shares`.

    The two bounds are narrowed until they are `width` apart or the work limit is reached.

    Take any weights with weights · shares = 1. The largest weighted throughput is then an upper
    bound on the sum throughput along `shares`. The policy that attains it gives an achievable rate
    vector, which we call a *corner*. Time sharing among the corners gives the lower bound.

    Args:
        network: The network, without users whose share is 0.
        shares: The direction, which sums to 1.
        width: The width at which to stop.
        corners: Rate vectors that are known to be achievable. Each user must have a positive rate
            in at least one. New corners are appended to this list.
        upper: An upper bound that is already known.
    """
    lower = hull_boundary(np.array(corners), shares).total
    weights = 1 / throughput_limit(network)
    weights /= weights @ shares
    with task("Exact region") as advance:
        budget = WorkBudget(_WORK[network.n_users], advance)
        for solver in deepening_solvers(network, budget):
            if upper - lower <= width:
                break
            # The gap between the two models shows how accurate this model size can be. A much
            # smaller tolerance than that gap would waste work.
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
    """Append achievable rate vectors to `corners`, to raise the lower bound along `shares`.

    The first one is solved for `weights`. The search ends when the convex hull of `corners` comes
    within `tolerance` of the pessimistic model's optimum, or when two thirds of the work left in
    `budget` are spent.

    Returns:
        The new lower bound on the sum throughput, and the weights that gave the smallest weighted
        optimum. Those are the best weights for the next upper bound.
    """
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
        # The normal of the hull changes a lot from step to step, so we go only half-way to it.
        # Solving for those weights then improves either the ceiling or the hull.
        weights = (best_weights + hull.normal) / 2
    return hull.total, best_weights
