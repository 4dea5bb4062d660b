"""The clock of a table: the column, a time or a counter, that places each row on a slot."""

from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from markov_downlink._support.arrays import Floats
from markov_downlink.traces.tables import Cell, Column, seconds_per_unit

MANY_HOLES = 0.02  # we warn if this fraction of a counter's steps skip a number

_DAY = 86_400
# Counters wrap at a power of 2 or of 10. LTE's count of subframes wraps at 10,240.
_PERIODS = sorted([*(2**bits for bits in range(4, 33)), *(10**n for n in range(2, 10)), 10_240])
_MOST_OVERTAKEN = 64  # a packet may arrive up to this many places late
_EPOCH_RANGE = (1e9, 4e9)  # seconds since 1970, from 2001 to 2096


class Ticks(Enum):
    """What a clock counts."""

    TIME = auto()
    SLOTS = auto()
    PACKETS = auto()
    ROWS = auto()
    UNNAMED = auto()  # whole numbers, which may count packets or time


class Clock(NamedTuple):
    """A column that is a time or a counter."""

    column: Column
    ticks: Ticks
    has_holes: bool = False  # it counts in ones, and often skips a number in the first rows

    @property
    def may_count_packets(self) -> bool:
        return self.ticks in (Ticks.PACKETS, Ticks.UNNAMED, Ticks.ROWS)

    @property
    def seconds_per_tick(self) -> float | None:
        """The length in seconds of one unit of this column, or None if that is unknown.

        It is found from the column's name, from a row of units, or from the size of the values.
        """
        column = self.column
        if column.kind == Cell.STAMP:
            return 1.0
        if stated := seconds_per_unit(column.name) or seconds_per_unit(column.unit):
            return stated
        low, high = _EPOCH_RANGE
        return next((s for s in (1, 1e-3, 1e-6, 1e-9) if low <= column.values[0] * s < high), None)


def counter_period(values: Floats, steps: Floats) -> int | None:
    """Return the number at which a counter wraps round to 0, or None if it does not wrap.

    `steps` are the differences between successive `values` of the same user.

    We try the next round number above the largest value. It is accepted if it turns each large fall
    of the counter into a small step forwards.
    """
    if not steps.size or steps.min() >= -1 or values.min() < 0 or np.any(values % 1):
        return None
    period = next((period for period in _PERIODS if period > values.max()), 0)
    wraps = steps[steps < -period / 2] + period
    if not period or not wraps.size or np.mean(steps > 0) < 0.5:
        return None
    # A longer jump is more likely a counter that was reset.
    longest = max(2 * steps[steps < period / 2].max(), period / 16)
    return period if wraps.max() <= longest else None


def unwrapped(clock: Clock, times: Floats) -> tuple[Floats, str | None]:
    """Return one user's `times` counted on past midnight, or past where a counter wraps to 0.

    The second result is a note for the user, or None if no value changed. The array `times` itself
    is not modified.
    """
    if np.all(times[1:] >= times[:-1]):
        return times, None
    steps = np.diff(times)
    if clock.column.kind == Cell.STAMP and times.max() < 2 * _DAY:
        period, note = _DAY, "the time of day passes midnight"
        turns = (steps < -_DAY / 2).astype(np.int64)
    elif clock.ticks != Ticks.TIME and (found := counter_period(times, steps)):
        period, note = found, f"{clock.column.label} wraps at {found:,}"
        is_late = steps > period - min(_MOST_OVERTAKEN, period / 8)
        turns = (steps < -period / 2).astype(np.int64) - is_late
    else:
        return times, None
    return times + period * np.append(0, np.cumsum(turns)), note if turns.any() else None


def count_late_packets(clock: Clock, counts: Floats) -> int:
    """Return how many packets arrived out of order, or 0 if that cannot explain the order."""
    if clock.ticks != Ticks.PACKETS:
        return 0
    behind = np.maximum.accumulate(counts) - counts
    n_late = int(np.count_nonzero(behind))
    # A counter that was reset repeats its numbers, whereas a late packet has a new number.
    n_repeated = np.isin(counts[behind > 0], counts[behind == 0]).sum() if n_late else 0
    return n_late if behind.max() <= _MOST_OVERTAKEN and n_repeated <= counts.size / 50 else 0
