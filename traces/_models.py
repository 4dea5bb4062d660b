"""The two models of a channel: fitting either, and finding which predicts better."""

from collections.abc import Sequence
from dataclasses import replace
from numbers import Real
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from markov_downlink._support.errors import InputError, one_of
from markov_downlink._support.progress import task
from markov_downlink._support.text import FilePath
from markov_downlink.traces._baum_welch import Channel, baum_welch, surprises
from markov_downlink.traces._fit import (
    GILBERT_ELLIOTT,
    MARKOV,
    MODELS,
    NOT_MARKOV,
    ChannelFit,
    HeldOut,
    fit_chain,
    misses_autocorrelation,
    usable_chain,
)
from markov_downlink.traces._sources import read_traces
from markov_downlink.traces._trace import MISSING, Trace, with_distinct_names

# Slots on which the models are compared, shared among the channels.
_COMPARED_SLOTS, _LEAST_COMPARED = 2**17, 200
_BATCHES, _STUDENT = 20, 2.093


def fit_traces(
    paths: FilePath | ArrayLike | Sequence[FilePath | ArrayLike],
    *,
    columns: str | Sequence[str] | None = None,
    threshold: float | None = None,
    slot_ms: float | None = None,
    user_columns: str | Sequence[str] | None = None,
    missing: Literal["gap", "off"] | None = None,
    below: bool = False,
    transpose: bool = False,
    model: Literal["markov", "gilbert-elliott"] = "markov",
) -> list[ChannelFit]:
    """Fit a model to each channel in the traces. No transition is counted across a gap.

    Args:
        paths: a file, an array or a data frame with a row for each slot, or a list of them.
            A file holds a 0/1 table, a signal log, a Mahimahi trace or `ping`'s output.
        columns: the columns to read; by default all but the index, the time and the user.
        threshold: a slot is ON from this value. Without it a table must hold 0 and 1, and a
            Mahimahi trace takes its median number of packets.
        slot_ms: the slot length: 100 for Mahimahi, and a table's usual step, by default.
            In a table, a value then holds until the next stamp.
        user_columns: the columns that say whose a row is, if not found by name; or "none".
        missing: what a skipped stamp or a missing value is: "off", as for a lost packet, or
            "gap", the default for all but `ping`.
        below: a slot is ON up to the threshold, as for a delay or an error rate.
        transpose: each row is a user, and each column a slot.
        model: a Markov chain, or a hidden one with loss in each state, fitted by Baum–Welch.
    """
    one_of("model", model, MODELS)
    sources: dict[str, object] = {"trace": paths}
    if isinstance(paths, Sequence) and not isinstance(paths, str | bytes):
        is_one_trace = any(isinstance(value, Real | np.bool_) for value in paths[:1])
        sources = sources if is_one_trace else {f"trace {i}": one for i, one in enumerate(paths)}
    traces = [
        trace
        for name, source in sources.items()
        for trace in read_traces(
            source,
            name,
            columns=columns,
            threshold=threshold,
            slot_ms=slot_ms,
            user_columns=user_columns,
            missing=missing,
            below=below,
            transpose=transpose,
        )
    ]
    fits, compared = [], max(_COMPARED_SLOTS // len(traces), 10 * _LEAST_COMPARED)
    with task("Fitting", len(traces)) as advance:
        for trace in with_distinct_names(traces):
            fits.append(replace(fit_channel(trace, model), held_out=_held_out(trace, compared)))
            advance(1)
    return fits


def fit_channel(trace: Trace, model: str = MARKOV) -> ChannelFit:
    fit = fit_chain(trace)
    if model == MARKOV or not fit.p01 or not fit.p10:
        return fit
    p01, p10, off, on = baum_welch(trace.states, Channel(fit.p01, fit.p10))
    stationary, memory = p01 / (p01 + p10), 1 - p01 - p10
    mean = off + (on - off) * stationary
    explained = (on - off) ** 2 * stationary * (1 - stationary) / (mean * (1 - mean))
    predicted = [explained * memory**lag if lag else 1.0 for lag in range(len(fit.autocorrelation))]
    misses = misses_autocorrelation(
        fit.autocorrelation, predicted, [fit.slots] * len(predicted), memory, mean
    )
    return replace(
        fit,
        model=GILBERT_ELLIOTT,
        p01=p01,
        p10=p10,
        p01_interval=(0.0, 1.0),
        p10_interval=(0.0, 1.0),
        success_on=on,
        success_off=off,
        predicted_autocorrelation=list(predicted),
        flags=[flag for flag in fit.flags if flag != NOT_MARKOV] + [NOT_MARKOV] * misses,
    )


def believed_channel(fit: ChannelFit) -> Channel:
    """What a scenario takes from a fit."""
    if fit.p01 and fit.p10 and (fit.success_off, fit.success_on) != (0, 1):
        return Channel(fit.p01, fit.p10, fit.success_off, fit.success_on)
    return Channel(*usable_chain(fit)[:2])


def _held_out(trace: Trace, most_slots: int) -> HeldOut | None:
    states = trace.states[:most_slots]
    half = states.size // 2
    is_tested = states[half:] != MISSING
    if is_tested.sum() < _LEAST_COMPARED // 2:
        return None
    try:
        fit = fit_chain(replace(trace, states=states[:half]))
    except InputError:
        return None
    if not fit.p01 or not fit.p10:
        return None
    chain = Channel(fit.p01, fit.p10)
    plain, lossy = (
        surprises(states, channel)[half:][is_tested]
        for channel in (chain, baum_welch(states[:half], chain))
    )
    gains = np.array([batch.mean() for batch in np.array_split(plain - lossy, _BATCHES)])
    is_clear = abs(gains.mean()) > _STUDENT * gains.std(ddof=1) / _BATCHES**0.5
    better = GILBERT_ELLIOTT if gains.mean() > 0 else MARKOV
    return HeldOut(
        plain.size, float(plain.mean()), float(lossy.mean()), better if is_clear else None
    )
