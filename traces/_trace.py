"""A channel as it was read, and the options that say how to read one."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from markov_downlink._support.arrays import Array, Bools, Floats, numbers
from markov_downlink._support.errors import InputError, flag, one_of, positive_number

MISSING = -1
MAX_LAG = 50
MAX_TRACE_SLOTS = 2**30  # of all channels in a file together


@dataclass(frozen=True, eq=False)
class Trace:
    """One channel. `states` has 1, 0 or MISSING a slot; a gap may be cut to MAX_LAG slots."""

    name: str
    source: str
    states: Array
    reading: str  # how the file became states, in words
    warnings: tuple[str, ...] = ()

    @property
    def measured(self) -> Bools:
        return np.asarray(self.states[self.states != MISSING] == 1)


@dataclass(frozen=True)
class ReadingOptions:
    """The arguments of `fit_traces`, which are also the keys of a `[[traces]]` table."""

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
        # A number written with 19 digits may come back one rounding away from itself.
        slack = 1e-14 * abs(threshold)
        return values <= threshold + slack if self.below else values >= threshold - slack

    def rule(self, threshold: float) -> str:
        return f"ON {'up to' if self.below else 'from'} {threshold:g}"


def checked_options(**given: Any) -> ReadingOptions:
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
    """Whether this is a data frame, without importing a library to ask."""
    return hasattr(source, "columns") and hasattr(source, "shape")


def with_distinct_names(traces: list[Trace]) -> list[Trace]:
    """A name that several channels share gains the file's name, and then the user's number."""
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
