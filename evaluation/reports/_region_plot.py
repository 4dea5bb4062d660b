"""Draws the capacity regions, together with the rates that each policy reached."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from numpy.typing import ArrayLike

from markov_downlink._support.arrays import Floats
from markov_downlink.bounds import ExactRegion, covered_total, shares_of
from markov_downlink.envs import Network
from markov_downlink.evaluation.reports._figures import plain, policy_styles, tidy
from markov_downlink.evaluation.reports._region_slice import REGION_STYLES, Slice
from markov_downlink.evaluation.reports._regions import REGIONS, boundary_sums

Points = Mapping[str, Floats]
Brackets = Mapping[str, tuple[Floats, Floats] | None]

_FILLED: dict[str, Any] = {"linestyle": "", "markersize": 6, "clip_on": False, "zorder": 4}
_HOLLOW = _FILLED | {"markersize": 9, "markerfacecolor": "none", "zorder": 3}
_BRACKET: dict[str, Any] = {"linewidth": 4, "alpha": 0.35, "solid_capstyle": "butt", "zorder": 2}
_REMARK: dict[str, Any] = {"fontsize": 8, "color": "#555555", "bbox": {"color": "white", "pad": 0}}
# The true region is slow to solve with more users than this, or with a smaller p01 + p10. It is
# then solved only along the direction, and is drawn as one point.
_MOST_USERS_OUTLINED = 3
_SLOWEST_OUTLINED = 0.02


def region_figure(
    network: Network,
    direction: ArrayLike | None,
    throughputs: Points,
    brackets: Brackets,
    exact: bool,
) -> Figure:
    """Draw a 2D slice of the regions, and beside it a panel with a row for each policy.

    The second panel shows only the line along `direction`, where the policies can be told apart.

    Args:
        network: The network whose regions are drawn.
        direction: The proportions of the users' rates, or None for equal rates.
        throughputs: Each policy's throughput by user when the users are saturated, by label.
        brackets: For each policy, the largest arrival rates along the direction that were found
            stable and the smallest that were found unstable. It is None if the search was
            undecided.
        exact: Whether to draw the true capacity region too.
    """
    shares = shares_of(direction, network.n_users)
    styles = policy_styles({**throughputs, **brackets})
    stable_limits = {label: ends[0] for label, ends in brackets.items() if ends}
    has_plane = network.n_users > 1
    n_panels = 1 + (has_plane and bool(styles))
    figure = Figure((6.0 * n_panels, max(6.0, 2 + 0.3 * len(styles))), layout="constrained")
    panels = [tidy(axes) for axes in figure.subplots(1, n_panels, squeeze=False)[0]]
    marked = ((throughputs, _FILLED), (stable_limits, _HOLLOW))
    sums = boundary_sums(network, shares, exact)
    if has_plane:
        plane = Slice(network, shares)
        _draw_regions(panels[0], plane, network, shares, sums)
        for points, marking in marked:
            for label, rates in points.items():
                panels[0].plot(*plane.point(np.asarray(rates)), **styles[label], **marking)
        for label, ends in brackets.items():
            if ends:
                line = np.transpose([plane.point(rates) for rates in ends])
                panels[0].plot(*line, color=styles[label]["color"], **_BRACKET)
    if styles or not has_plane:
        labels = _draw_rows(panels[-1], shares, sums, marked, styles)
        _draw_brackets(panels[-1], brackets, labels, styles)
    keys = [Line2D([], [], **style) for name, style in REGION_STYLES.items() if _shown(name, sums)]
    for (points, marking), label in zip(
        marked, ("saturated", "stable here, unstable at the bar's end"), strict=True
    ):
        if points:
            keys.append(Line2D([], [], color="#555555", marker="o", label=label, **marking))
    figure.legend(handles=keys, loc="outside lower center", ncols=2 + n_panels, frameon=False)
    return figure


def _shown(name: str, sums: dict[str, float | None]) -> bool:
    return name != "heuristic" and sums[name] is not None


def _draw_regions(
    axes: Axes, plane: Slice, network: Network, shares: Floats, sums: dict[str, float | None]
) -> None:
    n_users = network.n_users
    for name, region in REGIONS.items():
        if _shown(name, sums):
            n_points = (
                int(np.clip(1200 // n_users // network.servers**2, 3, 60))
                if name == "inner"
                else 60
            )
            plane.draw(axes, name, region(network), n_points)
    if sums["exact"] is not None:
        if n_users <= _MOST_USERS_OUTLINED and min(network.p01 + network.p10) >= _SLOWEST_OUTLINED:
            width, n_points = (2e-4, 25) if n_users == 2 else (2e-3, 13)
            plane.draw(axes, "exact", ExactRegion(network, width=width), n_points)
        else:
            axes.plot(*plane.point(sums["exact"] * shares), "+", color="#111111", markersize=14)
    end = plane.point(1.05 * (sums["ideal"] or sums["relaxed"] or 0) * shares)
    axes.plot([0, end[0]], [0, end[1]], color="#bbbbbb", linewidth=0.8, zorder=1)
    plane.label(axes)
    if n_users == 2:
        axes.set_title("Capacity regions", loc="left")
    else:
        axes.set_title("A slice of the capacity regions", loc="left")
        note = "Each axis counts only the part of its users'\nrates that follows the direction."
        axes.text(0.99, 0.99, note, transform=axes.transAxes, ha="right", va="top", **_REMARK)


def _draw_rows(
    axes: Axes,
    shares: Floats,
    sums: dict[str, float | None],
    marked: tuple[tuple[Points, dict[str, Any]], ...],
    styles: dict[str, dict[str, Any]],
) -> list[str]:
    """Draw each policy's rates in its own row, and return the labels from the bottom row up.

    The best policy is on top. This panel is needed because in the 2D slice, the points of good
    policies lie too close together to tell apart.
    """

    def carried(rates: Floats) -> float:
        return covered_total(np.asarray(rates), shares)

    def merit(label: str) -> list[float]:
        return [carried(points[label]) if label in points else 0 for points, _ in marked[::-1]]

    labels = sorted(styles, key=merit)
    for name, style in REGION_STYLES.items():
        if _shown(name, sums):
            axes.axvline(sums[name] or 0, linewidth=1.3, **style)
    # A policy that starves a user carries almost nothing in the direction's proportions. It is
    # drawn at the left edge, so that it does not stretch the axis.
    left = 0.9 * min([sums["blind"] or 0, *map(carried, marked[-1][0].values())])
    for points, marking in marked:
        for label, rates in points.items():
            place = max(carried(rates), left), labels.index(label)
            axes.plot(*place, **styles[label], **marking)
            if carried(rates) < left:
                remark = f"{carried(rates):.2f} of its {np.sum(rates):.2f}"
                axes.annotate(remark, place, (7, 3), textcoords="offset points", **_REMARK)
    axes.set_xlim(left=left)
    axes.tick_params(axis="y", length=0, pad=9)
    axes.set_yticks(range(len(labels)), [plain(label) for label in labels])
    axes.set(ylim=(-0.7, len(labels) - 0.3), xlabel="sum throughput in the direction's proportions")
    axes.set_title("Along the direction", loc="left")
    return labels


def _draw_brackets(
    axes: Axes, brackets: Brackets, labels: list[str], styles: dict[str, dict[str, Any]]
) -> None:
    left, right = axes.get_xlim()
    for label, ends in brackets.items():
        row = labels.index(label)
        if ends:
            axes.plot(np.sum(ends, axis=1), [row, row], color=styles[label]["color"], **_BRACKET)
            right = max(right, 1.01 * ends[1].sum())
        else:
            place = axes.get_yaxis_transform()
            axes.text(0.99, row, "undecided", transform=place, ha="right", va="center", **_REMARK)
    axes.set_xlim(left, right)
