"""Fit a Markov or a Gilbert–Elliott model to traces, and find which of them predicts better."""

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

# The models are compared on this many slots in all, which are divided among the channels.
_COMPARED_SLOTS, _LEAST_COMPARED = 2**17, 200
_BATCHES, _STUDENT = 20, 2.093  # Student's t for a 95% interval from 20 batches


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
    r"""Read measured traces, and fit a model to each channel in them.

    A gap is a slot that was not measured. No transition is counted across a gap.

    Args:
        paths: a file, an array or a data frame with a row for each slot, or a list of them. A file
            may hold a table of 0 and 1, a log of a signal, a Mahimahi trace, or the output of
            `ping` or `iperf3`.
        columns: the names of the columns to read. By default, every column is read except the
            index, the time and the user.
        threshold: a slot is ON if its value is at least this. For `iperf3` it is in Mbit/s.
            Without it, a table must hold only 0 and 1, and a Mahimahi trace uses its median
            number of packets per slot.
        slot_ms: the length of a slot in milliseconds. The default is 100 for a Mahimahi trace, and
            the usual step between time stamps for a table. If you give it for a table, each value
            holds until the next time stamp.
        user_columns: the columns that say which user a row belongs to. By default they are found
            by their names. Give "none" to read all rows as one user's.
        missing: how to read a skipped time stamp or a missing value. "off" makes it an OFF slot,
            as for a lost packet, and "gap" leaves it out. The default is "off" for `ping`, and
            "gap" for everything else.
        below: if true, a slot is ON if its value is at most `threshold`. Use this for a delay or
            an error rate.
        transpose: if true, each row is a user and each column is a slot.
        model: "markov" fits a Markov chain. "gilbert-elliott" uses Baum–Welch to fit a hidden
            chain with a loss rate in each state.

    Returns:
        A `ChannelFit` for each channel, in the order of the files and of the channels in each.
        Look at its `reading` and `warnings` to check that the data was read as you meant.

    Raises:
        InputError: if an argument is invalid, or a trace is unreadable, ambiguous, too large or
            too short to fit. The message names the cause and says what to do.

    Example:
        >>> from pathlib import Path
        >>> from markov_downlink import fit_traces
        >>> rows = ["time,snr", "0,12", "1,14", "2,3", "3,2", "4,11", "5,13", "6,15"]
        >>> _ = Path("walk.csv").write_text("\n".join(rows))
        >>> (fit,) = fit_traces("walk.csv", threshold=10)
        >>> fit.name, fit.slots, fit.p01, fit.p10
        ('snr', 7, 0.5, 0.25)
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
    """Return the fit of `model`, "markov" or "gilbert-elliott", to one trace.

    A channel whose state never changes, or changes in only one direction, always gets the Markov
    fit.
    """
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
    """Return the channel parameters on which a scenario bases its beliefs, given a fit."""
    if fit.p01 and fit.p10 and (fit.success_off, fit.success_on) != (0, 1):
        return Channel(fit.p01, fit.p10, fit.success_off, fit.success_on)
    return Channel(*usable_chain(fit)[:2])


def _held_out(trace: Trace, most_slots: int) -> HeldOut | None:
    """Return a comparison of the two models on the first `most_slots` slots of a trace.

    Both are fitted to the first half of those slots, and predict the second half. The result is
    None if there are too few measured slots, or if the first half does not change state in both
    directions.
    """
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
