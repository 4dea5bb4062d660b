"""Plot each channel's measured autocorrelation beside that of its fitted model."""

import textwrap
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from markov_downlink.evaluation.reports._figures import plain, tidy
from markov_downlink.traces import GILBERT_ELLIOTT, MARKOV, ChannelFit

MOST_PANELS = 36
_MODEL_NAMES = {MARKOV: "fitted Markov chain", GILBERT_ELLIOTT: "fitted Gilbert–Elliott channel"}


def autocorrelation_figure(fits: Sequence[ChannelFit]) -> Figure:
    """Plot the measured and the predicted autocorrelation, with one panel for each channel.

    Only the first `MOST_PANELS` channels are shown.
    """
    shown = fits[:MOST_PANELS]
    n_columns = min(len(shown), 3 if len(shown) < 10 else 4)
    n_rows = -(-len(shown) // n_columns)
    figure = Figure((max(3.4 * n_columns, 5.5), 2.3 * n_rows + 1), layout="constrained")
    panels = figure.subplots(n_rows, n_columns, sharey=True, squeeze=False).ravel()
    for axes, fit in zip(panels, shown, strict=False):
        _draw(tidy(axes), fit)
    for axes in panels[len(shown) :]:
        axes.set_visible(False)
    cut = f" (first {len(shown)} of {len(fits)} channels)" if len(fits) > len(shown) else ""
    figure.supxlabel(f"lag in slots{cut}", fontsize="medium")
    figure.supylabel("autocorrelation", fontsize="medium")
    handles, labels = panels[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside upper center", ncols=2, frameon=False)
    return figure


def _draw(axes: Axes, fit: ChannelFit) -> None:
    # None becomes NaN, which is not drawn.
    axes.plot(np.array(fit.autocorrelation, float), "o", markersize=2.5, label="measured")
    axes.plot(
        np.array(fit.predicted_autocorrelation, float), label=_MODEL_NAMES[fit.model], zorder=1
    )
    axes.axhline(0, color="0.6", linewidth=0.6, zorder=0)
    axes.set_xlim(-1, len(fit.autocorrelation))
    name = "\n".join(textwrap.wrap(fit.name, 34, max_lines=2, placeholder="…"))
    axes.set_title(plain(name), loc="left", fontsize="medium")
    flags = "\n".join(fit.flags)
    axes.text(0.98, 0.97, flags, transform=axes.transAxes, ha="right", va="top", color="0.35")
