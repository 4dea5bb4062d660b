"""Computes and tabulates where each region's boundary lies in one direction."""

import contextlib
from collections.abc import Callable

from numpy.typing import ArrayLike

from markov_downlink import bounds
from markov_downlink._support.arrays import Floats
from markov_downlink._support.errors import InputError
from markov_downlink._support.tables import Table, table_text
from markov_downlink.bounds import Region, covered_total, shares_of
from markov_downlink.envs import Network

REGIONS: dict[str, Callable[[Network], Region]] = {
    "blind": bounds.BlindRegion,
    "inner": bounds.InnerBound,
    "relaxed": bounds.RelaxedBound,
    "outer": bounds.OuterBound,
    "ideal": bounds.IdealRegion,
}
MEANINGS = {
    "blind": "ignores channel memory",
    "inner": "Theorem 1: round robins reach it",
    "heuristic": "round robin without dummy packets",
    "exact": "the true region: achievable",
    "exact_upper": "the true region: no policy passes it",
    "relaxed": "Whittle's relaxation, an outer bound",
    "outer": "Theorem 2",
    "ideal": "with the true state known",
}
_MOST_SHARES_LISTED = 8
# With more users, the heuristic region takes seconds to compute.
_MOST_HEURISTIC_USERS = 8


def boundary_sums(
    network: Network, direction: ArrayLike | None, exact: bool
) -> dict[str, float | None]:
    """Return a dict from each region's name to its largest sum throughput along `direction`.

    `direction` gives the proportions of the users' rates, and None means equal rates. A value is
    None if it is not computed. The true capacity region, with the key `exact`, is computed only if
    the argument `exact` is true.

    There are two more keys. `exact_upper` is an upper bound on `exact`. `inner_gap` is how far the
    inner bound may lie above `inner`, if its solver stopped early.
    """
    bounds.BlindRegion(network)  # This raises an error for channels that have no region at all.
    shares = shares_of(direction, network.n_users)
    sums: dict[str, float | None] = dict.fromkeys(
        ("blind", "inner", "inner_gap", "heuristic", "exact", "exact_upper")
    )
    for name, region in REGIONS.items():
        sums[name] = None
        with contextlib.suppress(InputError):
            if name != "inner" or network.servers > 1:
                sums[name] = float(region(network).boundary(shares).sum())
    if exact:
        sums["exact"], sums["exact_upper"] = bounds.ExactRegion(network).bracket(shares)
    # The inner bound refuses thousands of unequal users, but the other regions still work there.
    with contextlib.suppress(InputError):
        mixture = bounds.InnerBound(network).mixture(shares)
        sums["inner"], sums["inner_gap"] = covered_total(mixture.rates, shares), mixture.gap
    if network.n_users <= _MOST_HEURISTIC_USERS:
        with contextlib.suppress(InputError):
            sums["heuristic"] = float(bounds.HeuristicRegion(network).boundary(shares).sum())
    return sums


def regions_left_out(network: Network) -> dict[str, str]:
    """Return a dict from the name of each region that does not apply here to the reason."""
    reasons = {}
    for name, region in REGIONS.items():
        try:
            region(network)
        except InputError as reason:
            reasons[name] = str(reason)
    return reasons


def boundary_table(title: str, sums: dict[str, float | None]) -> Table:
    rows = [
        [f"{region.replace('_', ', ')} ({meaning})", f"{sums[region]:.6f}"]
        for region, meaning in MEANINGS.items()
        if sums.get(region) is not None
    ]
    return Table(title, ["region", "sum throughput"], rows)


def boundary_text(name: str, shares: Floats, sums: dict[str, float | None]) -> str:
    if shares.min() == shares.max():
        along = "at equal rates"
    elif shares.size <= _MOST_SHARES_LISTED:
        along = "in the shares " + ", ".join(f"{share:.3g}" for share in shares)
    else:
        along = "along the direction"
    lines = [table_text(boundary_table(f"{name}, {along}", sums)).rstrip()]
    if sums["inner"] is None and sums["outer"] is not None:
        lines.append("The inner bound is left out: too many users with unequal channels or rates.")
    elif (gap := sums["inner_gap"] or 0) > 1e-7:
        lines.append(f"The inner bound's solver stopped early: it may lie up to {gap:.1e} higher.")
    return "\n".join(lines)
