"""Present fitted channels as text and as JSON, for `markov-downlink fit`."""

from dataclasses import asdict
from typing import Any

from markov_downlink._support.tables import Table, figure, table_text
from markov_downlink.traces import (
    CONSTANT,
    GILBERT_ELLIOTT,
    MARKOV,
    MEMORYLESS,
    NEGATIVE,
    NOT_MARKOV,
    ONE_WAY,
    ChannelFit,
    is_clearly_negative,
    reading_warnings,
)

_FORMAT_VERSION = 1
_LAG_SHOWN = 10
_WITHIN_CHANCE = f"{MEMORYLESS}, {NEGATIVE}"
_MEANINGS = {
    CONSTANT: "it never changes state, so there is nothing to fit",
    ONE_WAY: "it turns only ON or only OFF, so one probability is 0 or unknown",
    MEMORYLESS: "neighbouring slots are no more alike, or unlike, than chance would make them",
    NEGATIVE: "p01 + p10 > 1, so the paper's policies and bounds do not apply",
    _WITHIN_CHANCE: "p01 + p10 > 1 by no more than chance, so a scenario takes it as memoryless",
    NOT_MARKOV: "the model gets the autocorrelation wrong, so the intervals may be too narrow",
}


def fits_document(fits: list[ChannelFit]) -> dict[str, Any]:
    """Return the fits as the dictionary that `fit --json` prints."""
    return {
        "format_version": _FORMAT_VERSION,
        "names": [fit.name for fit in fits],
        "p01": [fit.p01 for fit in fits],
        "p10": [fit.p10 for fit in fits],
        "success_on": [fit.success_on for fit in fits],
        "success_off": [fit.success_off for fit in fits],
        "warnings": reading_warnings(fits),
        "channels": [asdict(fit) for fit in fits],
    }


def fits_text(fits: list[ChannelFit]) -> str:
    """Return the text that `fit` prints: its tables, how each file was read, what flags mean."""
    header = ["channel", "slots", "ON", "p01", "p10", f"lag {_LAG_SHOWN}", "predicted", "flags"]
    title = "Markov fits with 95% intervals, and autocorrelation as measured and as predicted"
    is_lossy = any(fit.model == GILBERT_ELLIOTT for fit in fits)
    if is_lossy:
        header[5:5] = "success_on", "success_off"
        title = "Gilbert–Elliott fits, and autocorrelation as measured and as predicted"
    readings = dict.fromkeys(f"{fit.source}: {fit.reading}" for fit in fits)
    raised = {flag for fit in fits for flag in _explained_flags(fit)}
    meanings = [f"{flag}: {meaning}" for flag, meaning in _MEANINGS.items() if flag in raised]
    table = table_text(Table(title, header, [_row(fit, is_lossy) for fit in fits]))
    return "\n".join([table, *_comparison(fits), *readings, *meanings])


def _explained_flags(fit: ChannelFit) -> list[str]:
    """Return the keys of `_MEANINGS` that apply to a fit."""
    if is_clearly_negative(fit):
        return fit.flags
    return [_WITHIN_CHANCE if flag == NEGATIVE else flag for flag in fit.flags]


def _comparison(fits: list[ChannelFit]) -> list[str]:
    """Return a list with the text of one table, which compares the two models on held-out slots.

    The list is empty if no trace was long enough for that comparison.
    """
    tested = [(fit.name, fit.held_out) for fit in fits if fit.held_out]
    rows = [
        [
            name,
            f"{one.slots:,}",
            f"{one.markov:.4f}",
            f"{one.gilbert_elliott:.4f}",
            one.better or "neither",
        ]
        for name, one in tested
    ]
    title = "Mean surprise in bits per held-out slot, and the model that predicts clearly better"
    header = ["channel", "held out", MARKOV, GILBERT_ELLIOTT, "better"]
    return [table_text(Table(title, header, rows))] if rows else []


def _row(fit: ChannelFit, is_lossy: bool) -> list[str]:
    if is_lossy:
        values = (fit.p01, fit.p10, fit.success_on, fit.success_off)
        estimates = [figure(value, decimals=4) for value in values]
    else:
        estimates = [_estimate(fit.p01, fit.p01_interval), _estimate(fit.p10, fit.p10_interval)]
    return [
        fit.name,
        f"{fit.slots:,}",
        f"{fit.on_share:.3f}",
        *estimates,
        figure(fit.autocorrelation[_LAG_SHOWN], decimals=2),
        figure(fit.predicted_autocorrelation[_LAG_SHOWN], decimals=2),
        ", ".join(fit.flags),
    ]


def _estimate(value: float | None, interval: tuple[float, float]) -> str:
    return "-" if value is None else f"{value:.4f} [{interval[0]:.4f}, {interval[1]:.4f}]"
