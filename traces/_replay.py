"""Prepare measured traces for a scenario: fit the first part of each, and replay the rest."""

import os
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from markov_downlink._support.arrays import numbers, require_each
from markov_downlink._support.errors import InputError, positive_number, unknown
from markov_downlink._support.tables import listing
from markov_downlink.envs import Traces
from markov_downlink.traces._fit import MARKOV, ChannelFit, reading_warnings, usable_chain
from markov_downlink.traces._models import fit_channel
from markov_downlink.traces._sources import read_traces
from markov_downlink.traces._trace import ReadingOptions, Trace, is_frame, with_distinct_names

DEFAULT_FIT_SHARE = 0.5

_TRACE_KEYS = ("file", *(option.name for option in fields(ReadingOptions)))


@dataclass(frozen=True)
class Replay:
    """A record of where a scenario's replayed channels came from, and of how they were fitted.

    A scenario has one as its `replay` if its channels are measured traces or are generated, as
    Rayleigh fading is.

    Attributes:
        sources: the names of the trace files. It is empty for generated channels.
        fit_share: the fraction at the start of each trace that was fitted and is not replayed. It
            is None for generated channels, which are fitted to separate samples.
        fits: the `ChannelFit` of each user. The policies' beliefs are based on it.
        notes: sentences about the channels that a report should show beside its results.
    """

    sources: tuple[str, ...]
    fit_share: float | None
    fits: tuple[ChannelFit, ...]
    notes: tuple[str, ...]


def measured_channels(
    traces: object, fit_share: object = DEFAULT_FIT_SHARE, model: str = MARKOV
) -> tuple[Replay, Traces]:
    """Read the `traces` of a scenario, and return their fits and the slots to replay.

    `model` is fitted to the first fraction `fit_share` of each channel. The rest is replayed,
    without its gaps.
    """
    share = positive_number("fit_share", fit_share)
    if share >= 1:
        raise InputError(
            f"fit_share is {fit_share}: give less than 1, so that slots remain to replay"
        )
    read = [trace for i, entry in enumerate(trace_entries(traces)) for trace in _read(i, entry)]
    fits, replayed = [], []
    for trace in with_distinct_names(read):
        cut = round(share * trace.states.size)
        first = replace(trace, states=trace.states[:cut], source=Path(trace.source).name)
        fits.append(fit_channel(first, model))
        replayed.append(replace(trace, states=trace.states[cut:]).measured)
        if not replayed[-1].size:
            raise InputError(
                f"fit_share is {share:g}, which leaves nothing of {trace.name!r} to replay: "
                "lower it"
            )
    sources = tuple(dict.fromkeys(fit.source for fit in fits))
    shortest = min(states.size for states in replayed)
    notes = [
        f"The channels replay {listing(sources)}. Beliefs come from a fit to the first "
        f"{100 * share:g}% of each trace, and only the rest is played, over and over: "
        f"the shortest has {shortest:,} slots. Intervals cover the arrivals and the starting "
        "points, not other measurements.",
        "ON share when fitted and when replayed: "
        + listing(
            tuple(
                f"{fit.name} {fit.on_share:.2f} and {states.mean():.2f}"
                for fit, states in zip(fits, replayed, strict=True)
            )
        )
        + ".",
    ]
    return Replay(sources, share, tuple(fits), (*notes, *remarks(fits))), Traces(replayed)


def remarks(fits: list[ChannelFit]) -> list[str]:
    """Return sentences that tell the user of adjusted fits, and of doubts about the reading."""
    chains = [f"Channel {remark}." for fit in fits if (remark := usable_chain(fit)[2])]
    return chains + [f"Warning: {warning}." for warning in reading_warnings(fits)]


def trace_entries(entries: object) -> list[Any]:
    """Check the `traces` key of a scenario, and return its entries as a list.

    A bare path or data frame becomes the dictionary `{"file": entry}`.
    """
    listed = [entries] if isinstance(entries, dict) or _is_file_or_frame(entries) else entries
    if isinstance(listed, np.ndarray) and listed.ndim:
        listed = list(listed)
    if not isinstance(listed, list | tuple) or not listed:
        raise InputError(f"traces is {entries!r}: give a list of files")
    for position, entry in enumerate(listed):
        for key in entry if isinstance(entry, dict) else ():
            if key not in _TRACE_KEYS:
                problem = f"traces[{position}]: {unknown('key', key, _TRACE_KEYS)}"
                raise InputError(f"{problem}. Keys of the whole scenario go above [[traces]]")
    return [{"file": entry} if _is_file_or_frame(entry) else entry for entry in listed]


def _is_file_or_frame(entry: object) -> bool:
    return isinstance(entry, str | os.PathLike) or is_frame(entry)


def _read(position: int, entry: Any) -> list[Trace]:
    """Return a `Trace` for each channel in entry number `position` of a scenario's `traces`.

    The entry is a dictionary with a file and its options, or a sequence of 0 and 1.
    """
    where = f"traces[{position}]"
    if not isinstance(entry, dict):
        is_flags = isinstance(entry, np.ndarray) and entry.dtype == np.bool_
        states = numbers(where, entry.view(np.int8) if is_flags else entry)
        if not states.ndim:
            raise InputError(f"{where} is {entry!r}: give a file, or a sequence of 0 and 1")
        require_each(where, states, (states == 0) | (states == 1), "give 0 or 1")
        return [Trace(f"user {position}", where, states.astype(np.int8), "0/1 values")]
    options = dict(entry)
    file = options.pop("file", None)
    if not _is_file_or_frame(file) and not isinstance(file, np.ndarray):
        raise InputError(f"{where} has file = {file!r}: give the trace's path")
    return read_traces(file, where, **options)
