"""Draws the regions of any number of users in a plane that contains a given direction."""

import heapq
import itertools
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from markov_downlink._support.arrays import Floats
from markov_downlink.bounds import Region, covered_total
from markov_downlink.envs import Network
from markov_downlink.evaluation.reports._figures import plain

REGION_STYLES: dict[str, dict[str, Any]] = {
    "ideal": {"label": "ideal (sees the state)", "color": "#999999", "linestyle": ":"},
    "outer": {"label": "outer (Theorem 2)", "color": "#b2182b", "linestyle": "--"},
    "relaxed": {"label": "relaxed", "color": "#e08214", "linestyle": "-."},
    "exact": {"label": "true region Λ", "color": "#111111", "linestyle": "-"},
    "heuristic": {"label": "heuristic", "color": "#1b7837", "linestyle": "--"},
    "inner": {"label": "inner (Theorem 1)", "color": "#2166ac", "linestyle": "-"},
    "blind": {"label": "blind", "color": "#777777", "linestyle": (0, (5, 4))},
}
_STRAIGHT = 1e-4


class Slice:
    """A plane through the space of rate vectors, which contains the direction `shares`.

    The users are split into two groups, and each axis shows the total rate of one group. Within a
    group, the rates keep the proportions of the direction.
    """

    def __init__(self, network: Network, shares: Floats) -> None:
        served = np.flatnonzero(shares)
        if served.size == 1:
            first = shares > 0
        else:
            first = np.arange(shares.size) < served[served.size // 2]
        self._network, self._groups = network, np.array([first, ~first])
        basis = np.array(
            [shares * group if shares[group].any() else group for group in self._groups]
        )
        self._basis = basis / basis.sum(axis=1, keepdims=True)
        self._own_mix = float(shares[~first].sum())

    def point(self, rates: Floats) -> Floats:
        """Return the largest point of the plane that gives no user more than `rates` does.

        The result is [x, y], the total rate on each axis. That point lies in every region that
        contains `rates`.
        """
        return np.array([covered_total(rates, axis) for axis in self._basis])

    def outline(self, region: Region, n_points: int) -> Floats:
        """Return points on a region's boundary, in order from the x axis to the y axis.

        Each row is one point [x, y]. There are up to `n_points`, mostly where the boundary bends.
        """
        points: dict[float, Floats] = {}

        def add(mix: float) -> Floats:
            points[mix] = self._groups @ region.boundary(np.array([1 - mix, mix]) @ self._basis)
            return points[mix]

        for mix in {0.0, self._own_mix, 1.0}:
            add(mix)
        spans = [(-np.inf, low, high) for low, high in itertools.pairwise(sorted(points))]
        while spans and len(points) < n_points:
            _, low, high = heapq.heappop(spans)
            middle = (low + high) / 2
            chord, offset = points[high] - points[low], add(middle) - points[low]
            area = abs(chord[0] * offset[1] - chord[1] * offset[0])
            if area > _STRAIGHT * np.hypot(*chord) * points[middle].sum():
                heapq.heappush(spans, (-area, low, middle))
                heapq.heappush(spans, (-area, middle, high))
        return np.array([points[mix] for mix in sorted(points)])

    def draw(self, axes: Axes, name: str, region: Region, n_points: int) -> None:
        outline, style = self.outline(region, n_points), REGION_STYLES[name]
        axes.plot(*outline.T, linewidth=1.3, **style)
        if name in ("inner", "exact"):
            axes.fill(
                *np.vstack([outline, [0, 0]]).T, color=style["color"], alpha=0.06, linewidth=0
            )

    def label(self, axes: Axes) -> None:
        for axis, group in zip((axes.xaxis, axes.yaxis), self._groups, strict=True):
            users = np.flatnonzero(group)
            if users.size == 1:
                who = plain(self._network.names[users[0]])
            elif np.ptp(users) < users.size:
                who = f"users {users[0]} to {users[-1]} together"
            else:
                who = "the other users together"
            axis.set_label_text(f"{who} (packets a slot)")
        axes.set(xlim=(0, None), ylim=(0, None))
