"""The result of reading one channel, and the options that say how to read it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from markov_downlink._support.arrays import Array, Bools, Floats, numbers
from markov_downlink._support.errors import InputError, flag, one_of, positive_number

MISSING = -1  # the state of a slot that was not measured
MAX_LAG = 50  # the longest lag at which the autocorrelation is measured
MAX_TRACE_SLOTS = 2**30  # summed over all the channels of a file


@dataclass(frozen=True, eq=False)
class Trace:
    """The slots of one channel.

    `states` holds 1 (ON), 0 (OFF) or MISSING for each slot. A long gap may be shortened to MAX_LAG
    slots, which changes no statistic that we compute.
    """

    name: str
    source: str
    states: Array
    reading: str  # tells the user how the file was turned into states
    warnings: tuple[str, ...] = ()

    @property
    def measured(self) -> Bools:
        """Whether each measured slot is ON, with the gaps left out."""
        return np.asarray(self.states[self.states != MISSING] == 1)


@dataclass(frozen=True)
class ReadingOptions:
    """How to read a trace. `fit_traces` documents the fields, which `[[traces]]` takes too."""

    columns: Sequence[str] = ()
    threshold: float | None = None
    slot_ms: float | None = None
    user_columns: Sequence[str] = ()
    missing: str | None = None
    below: bool = False
    transpose: bool = False

    @property
    def missing_is_off(self) -> bool:
        return self.missing == "off"

    def is_on(self, values: Floats, threshold: float) -> Bools:
        # A number written with 19 digits may differ from the same threshold by a rounding error.
        slack = 1e-14 * abs(threshold)
        return values <= threshold + slack if self.below else values >= threshold - slack

    def rule(self, threshold: float) -> str:
        """Return a text for the user that says which values are ON, such as "ON from 10"."""
        return f"ON {'up to' if self.below else 'from'} {threshold:g}"


def checked_options(**given: Any) -> ReadingOptions:
    """Check the options that a user gave, and return them. One that is None takes its default."""
    checks = {
        "columns": _names,
        "threshold": _one_number,
        "slot_ms": positive_number,
        "user_columns": _names,
        "missing": lambda key, value: one_of(f"{key} rule", value, ("gap", "off")),
        "below": flag,
        "transpose": flag,
    }
    checked: dict[str, Any] = {
        key: checks[key](key, value) for key, value in given.items() if value is not None
    }
    options = ReadingOptions(**checked)
    if options.below and options.threshold is None:
        raise InputError("--below says which side of a threshold is ON: add --threshold")
    return options


def is_frame(source: object) -> bool:
    """Return whether `source` is a data frame, without importing pandas or polars."""
    return hasattr(source, "columns") and hasattr(source, "shape")


def with_distinct_names(traces: list[Trace]) -> list[Trace]:
    """Rename the channels that share a name, in the list `traces` itself, and return that list.

    The file's name is put in front. If names are still equal, the position in the list is added.
    """
    for qualify in ("{file} {name}", "{name} ({user})"):
        _, group, sizes = np.unique([t.name for t in traces], False, True, True)
        for user in np.flatnonzero(sizes[group] > 1):
            name, file = traces[user].name, stem_of(traces[user].source)
            if name != file or "file" not in qualify:
                traces[user] = replace(
                    traces[user], name=qualify.format(file=file, name=name, user=user)
                )
    return traces


def stem_of(source: str) -> str:
    """Return a file's name without its folder, its suffix and any final .gz."""
    return Path(source.removesuffix(".gz")).stem


def _names(key: str, value: object) -> Sequence[str]:
    names = [value] if isinstance(value, str) else value
    if not isinstance(names, list | tuple) or not all(isinstance(name, str) for name in names):
        raise InputError(f"{key} is {value!r}: give a list of column names")
    return names


def _one_number(key: str, value: object) -> float:
    number = numbers(key, value)
    if number.ndim:
        raise InputError(f"{key} is {value!r}: give one number for a file")
    return float(number)
