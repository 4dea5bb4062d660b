"""Place the rows of a table on slots, by their time stamps or their counter."""

import math
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from markov_downlink._support.arrays import Array, Floats
from markov_downlink._support.errors import InputError
from markov_downlink.traces._trace import MAX_LAG, MAX_TRACE_SLOTS, MISSING, ReadingOptions
from markov_downlink.traces.reading._clock import MANY_HOLES, Clock, Ticks
from markov_downlink.traces.tables import Cell

MUCH = 0.1  # we warn if this fraction of the rows, steps or slots is dropped or doubtful

_SAMPLE_STEPS = 10_000
_ROWS_IN_CACHE = 2**15
_LONG_HOLD = 50  # a value that holds for more than this many usual steps may hide an outage
# If we had to assume the unit of time, we warn and refuse from this many slots per row.
_DOUBTFUL_HOLD, _UNLIKELY_HOLD = 10, 500


@dataclass
class SlotGrid:
    """The slots that all users of a table share, with counts of the gaps and the dropped rows."""

    source: str
    clock: Clock
    options: ReadingOptions
    step: float  # the usual step between one user's time stamps
    slot: float  # the length of a slot, in the clock's unit
    is_uneven: bool = False
    tally: Counter[str] = field(default_factory=Counter)

    def lay_out(self, states: Array, times: Floats, steps: Floats) -> Array:
        """Return one user's states with shape (channels, slots), given them as (channels, rows).

        `times` has the clock's value in each row. `steps` has the differences between those values,
        and may be overwritten. The counts in `tally` are updated.
        """
        self.tally.update(rows=times.size, steps=times.size - 1)
        if self.options.slot_ms is None:
            steps /= self.slot
            return self._by_steps(states, np.rint(steps, out=steps))
        slots = (times - times[0]) / self.slot
        rounding = 1e-9 + 4 * np.spacing(np.abs(times).max()) / self.slot
        if self.options.missing_is_off:
            return self._by_steps(states, np.diff(np.floor(slots + 0.5 + rounding)))
        lengths = np.diff(np.ceil(slots - rounding), append=np.floor(slots[-1] + rounding) + 1)
        self._reserve(len(states), lengths.sum())
        long_holds = lengths[lengths > max(_LONG_HOLD * self.step / self.slot, 1)]
        self.tally.update(dropped=int(np.sum(lengths == 0)), long_held=int(long_holds.sum()))
        return np.repeat(states, lengths.astype(np.int64), axis=1)

    def note(self) -> str:
        """Return a text for the user that describes the slots, the gaps and the dropped rows."""
        column, tally, slot_ms = self.clock.column, self.tally, self.options.slot_ms
        if slot_ms is None:
            unit = " s" if column.kind == Cell.STAMP else ""
            note = f"slots of {self.slot:.4g}{unit} by {column.label}"
        else:
            note = f"slots of {slot_ms:g} ms by {column.label}"
            note += "" if self.clock.seconds_per_tick else ", taken as seconds"
        if self.options.missing_is_off:
            counts = f"skipped slots, taken as OFF: {tally['skipped']:,}"
        elif slot_ms is not None:
            counts = "a value holds until the next stamp"
        elif tally["gaps"] or tally["dropped"]:
            counts = f"gaps: {tally['gaps']:,}"
        else:
            return note
        dropped = "repeated stamps dropped" if slot_ms is None else "rows dropped within a slot"
        return f"{note} ({counts}, {dropped}: {tally['dropped']:,})"

    def warnings(self) -> list[str]:
        """Return a warning for each sign that the slots are not what the user meant."""
        tally, label, found = self.tally, self.clock.column.label, []
        if tally["dropped"] >= MUCH * tally["rows"]:
            cause = f"{tally['dropped']:,} of {tally['rows']:,} rows share a slot with a later one"
            found.append(
                f"{cause} and are dropped: if they belong to other users, give --user-column"
            )
        if tally["long_held"] >= MUCH * tally["slots"]:
            cause = f"{tally['long_held']:,} of {tally['slots']:,} slots repeat an old value, "
            cause += "because the log has a long silence"
            found.append(f"{cause}: if the link was down then, give --missing off")
        if self.options.slot_ms and not self.clock.seconds_per_tick:
            found += [_unit_doubt(self)] * (self.step > _DOUBTFUL_HOLD * self.slot)
        # A few outages are normal in a log with time stamps, unless they take up much of it.
        has_many_gaps = tally["gaps"] >= max(MANY_HOLES * tally["steps"], 1) and (
            self.clock.may_count_packets or tally["skipped"] >= MUCH * tally["slots"]
        )
        if has_many_gaps and self.options.missing is None:
            advice = ["if they are lost packets, give --missing off"]
            if self.clock.ticks in (Ticks.TIME, Ticks.UNNAMED):
                advice.insert(0, "if a value holds until the next stamp, give --slot-ms")
            cause = f"{label} has {tally['gaps']:,} gaps in {tally['steps']:,} steps"
            found.append(f"{cause}, and no transition is counted across one: {'; '.join(advice)}")
        elif self.is_uneven:
            cause = f"the steps of {label} are too uneven to show a slot's length"
            found.append(f"{cause}, and {self.slot:.4g} is a guess: give --slot-ms")
        return found

    def _by_steps(self, states: Array, advances: Floats) -> Array:
        """Return the states by slot: that of the slot's last row, or MISSING if it has no row.

        `advances` has the number of slots from each row to the next. Unless missing slots count as
        OFF, a long gap is shortened to MAX_LAG slots, in `advances` too. `tally` is updated.
        """
        kept = np.append(advances > 0, True)
        n_dropped, n_gaps = kept.size - np.count_nonzero(kept), np.count_nonzero(advances > 1)
        self.tally.update(dropped=int(n_dropped), gaps=int(n_gaps))
        if not self.options.missing_is_off:
            np.minimum(advances, MAX_LAG + 1, out=advances)
        n_slots = self._reserve(len(states), advances.sum() + 1)
        self.tally.update(skipped=n_slots - int(kept.size - n_dropped))
        if not n_dropped and not n_gaps:
            return states
        laid_out, slot = np.full((len(states), n_slots), MISSING, np.int8), 0
        for start in range(0, kept.size, _ROWS_IN_CACHE):
            rows = slice(start, start + _ROWS_IN_CACHE)
            bounds = np.cumsum(np.append(slot, advances[rows].astype(np.int64)))
            slots, block, slot = bounds[:_ROWS_IN_CACHE], states[:, rows], bounds[-1]
            if n_dropped:
                slots, block = slots[kept[rows]], block[:, kept[rows]]
            for target, source in zip(laid_out, block, strict=True):
                target[slots] = source
        return laid_out

    def _reserve(self, n_channels: int, n_slots: float) -> int:
        """Add `n_slots` to `tally` and return it as an int. Refuse a table with too many slots."""
        if not n_channels * (self.tally["slots"] + n_slots) <= MAX_TRACE_SLOTS:
            cause = f"{self.source} spans over {MAX_TRACE_SLOTS:,} slots"
            raise InputError(f"{cause}: choose fewer columns or longer slots, or split it")
        self.tally.update(slots=int(n_slots))
        return int(n_slots)


def make_grid(source: str, clock: Clock, steps: Floats, options: ReadingOptions) -> SlotGrid:
    """Choose the length of a slot, and return a `SlotGrid` with that length.

    `steps` are the positive differences between successive time stamps of the same user.
    """
    step = usual_step(steps)
    # On a poor link most packets are lost, so the usual step of a counter is more than 1.
    if clock.ticks == Ticks.PACKETS and step <= 16 and steps.min() == 1:
        step = 1.0
    if options.slot_ms is None:
        slots = steps[:_SAMPLE_STEPS] / step
        is_uneven = np.mean(np.abs(slots - np.rint(slots)) > 0.25) > 2 * MUCH
        return SlotGrid(source, clock, options, step, step, bool(is_uneven))
    slot = options.slot_ms / 1000 / (clock.seconds_per_tick or 1)
    grid = SlotGrid(source, clock, options, step, slot)
    if not clock.seconds_per_tick and step >= _UNLIKELY_HOLD * slot:
        raise InputError(f"{source}: {_unit_doubt(grid)}")
    return grid


def usual_step(steps: Floats) -> float:
    """Return the median of the shortest common steps. Gaps and jitter hardly affect it."""
    least = float(steps.min())
    if np.count_nonzero(steps == least) > steps.size / 2:
        return least
    # When many values are equal, NumPy sorts them faster than it finds a quantile.
    ordered = np.sort(steps)
    short = ordered[math.floor(0.1 * (steps.size - 1))]
    start, stop = np.searchsorted(ordered, [short, 1.5 * short])
    return float(ordered[[(start + stop - 1) // 2, (start + stop) // 2]].mean())


def _unit_doubt(grid: SlotGrid) -> str:
    label, n_slots = grid.clock.column.label, grid.step / grid.slot
    cause = f"{label} has no unit, and if it is in seconds, each row lasts {n_slots:,.0f} slots"
    return f"{cause}: name the column time_ms, time_us or time_s"
