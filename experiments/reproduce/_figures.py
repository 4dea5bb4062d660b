"""Redraws the plots of Li and Neely's paper, for its example channel P01 = P10 = 0.2."""

from collections.abc import Callable

import numpy as np
from matplotlib.figure import Figure

from markov_downlink import bounds
from markov_downlink.bounds import closed_forms as paper
from markov_downlink.evaluation.reports import REGIONS, Slice, new_figure
from markov_downlink.experiments.reproduce._claims import EXAMPLE, LOSS_USERS, losses

_STEPS = np.arange(1, 13)


def _k_step() -> Figure:
    """Plot the probability that a channel is ON, k slots after it was seen ON or OFF."""
    figure, axes = new_figure(6.5, 4.2)
    axes.plot(
        _STEPS, paper.on_after_on(EXAMPLE, _STEPS[:, None])[:, 0], "o-", label="$P_{11}^{(k)}$"
    )
    axes.plot(
        _STEPS, paper.on_after_off(EXAMPLE, _STEPS[:, None])[:, 0], "s-", label="$P_{01}^{(k)}$"
    )
    axes.axhline(EXAMPLE.stationary[0], color="gray", linestyle="--", label=r"$\pi$")
    axes.set(xlabel="k, slots since the feedback", ylabel="probability of ON", ylim=(0, 1))
    axes.legend(frameon=False)
    return figure


def _regions(*names: str) -> Figure:
    """Plot the named regions of two users, with the paper's points A to D."""
    regions = {
        **{name: region(EXAMPLE) for name, region in REGIONS.items()},
        "heuristic": bounds.HeuristicRegion(EXAMPLE),
        "exact": bounds.ExactRegion(EXAMPLE, width=1e-4),
    }
    figure, axes = new_figure(6.2, 6.0)
    plane = Slice(EXAMPLE, np.full(2, 0.5))
    for name in names:
        plane.draw(axes, name, regions[name], 33 if name == "exact" else 60)
    inner = regions["inner"]
    points = {
        "A": regions["exact"].boundary(),
        "B": inner.boundary([0, 1]),
        "C": inner.boundary([1, 0]),
        "D": inner.boundary(),
    }
    for letter, point in points.items():
        axes.plot(*point, "ko", markersize=5, clip_on=False, zorder=5)
        offset = (-13, -13) if letter == "D" else (5, 5)
        axes.annotate(
            letter, (point[0], point[1]), offset, textcoords="offset points", weight="bold"
        )
    plane.label(axes)
    axes.set_aspect("equal")
    axes.legend(frameon=False, loc="lower left")
    return figure


def _diversity_gain() -> Figure:
    """Plot the sum throughput of round robin against its number of users."""
    figure, axes = new_figure(6.5, 4.2)
    limit, fading = paper.throughput_limit(EXAMPLE)[0], 1 - EXAMPLE.p01[0] - EXAMPLE.p10[0]
    axes.axhline(limit, color="gray", linestyle="--", label=r"$c_\infty$")
    axes.plot(
        _STEPS, paper.symmetric_throughput(EXAMPLE, _STEPS[:, None])[:, 0], "o-", label="$c_M$"
    )
    axes.plot(_STEPS, limit * (1 - fading**_STEPS), ":", label=r"$c_\infty (1 - (1 - x)^M)$")
    axes.set(xlabel="M, users in the round robin", ylabel="sum throughput")
    axes.legend(frameon=False)
    return figure


def _loss() -> Figure:
    """Plot the distance between the inner and the outer bound, beside the bound of Lemma 10."""
    figure, axes = new_figure(6.5, 4.2)
    found = losses()
    axes.plot(found.balance, found.loss_bound, "--", label="the bound of Lemma 10")
    axes.plot(found.balance, found.loss, label="outer minus inner bound")
    axes.set(xlabel="Σv / max v, whose whole part is d(v)", ylabel="sum throughput", ylim=(0, None))
    axes.legend(frameon=False)
    return figure


# The caption of each plot and the function that draws it, by the name of its file.
FIGURES: dict[str, tuple[str, Callable[[], Figure]]] = {
    "k-step": ("The k-step transition probabilities approach π (Lemma 1).", _k_step),
    "regions": (
        "The two-user rate regions with points A to D, and the true region Λ.",
        lambda: _regions("ideal", "outer", "exact", "inner", "blind"),
    ),
    "heuristic": (
        "The heuristic region lies between the inner bound and Λ, and touches Λ at A, B and C.",
        lambda: _regions("exact", "heuristic", "inner"),
    ),
    "diversity": ("c_M approaches c_∞ geometrically.", _diversity_gain),
    "loss": (
        "The sum throughput that the inner bound may lose against the outer bound, for "
        f"{LOSS_USERS} users in the direction v = (1, t, ..., t).",
        _loss,
    ),
}
