"""Read a Mahimahi trace, which lists the times at which a link could carry a packet.

Each line has one time in milliseconds. The emulator plays the trace in a loop, and the last time is
the length of that loop.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np

from markov_downlink._support.arrays import Array, Ints
from markov_downlink._support.errors import InputError
from markov_downlink.traces._trace import MAX_TRACE_SLOTS, ReadingOptions, Trace, stem_of
from markov_downlink.traces.tables import Cell, TraceTable, names_packet_counter

_DEFAULT_SLOT_MS = 100
_SUFFIXES = (".down", ".up")
_MOST_SLOTS = MAX_TRACE_SLOTS // 8
_SLOTS_OF_A_SHORT_LOOP = 100


def is_mahimahi(table: TraceTable, options: ReadingOptions) -> bool:
    """Return whether a table is a Mahimahi trace, by its suffix or by its rising numbers."""
    column = table.columns[0]
    if len(table.columns) > 1 or table.is_matrix or options.columns or options.user_columns:
        return False
    if Path(table.source.lower().removesuffix(".gz")).suffix in _SUFFIXES:
        return True
    if options.missing_is_off or names_packet_counter(column.name) or column.kind != Cell.NUMBER:
        return False
    values = next(table.blocks([column])).values[0].astype(np.float64)
    if values.size == 1:
        return not column.name and column.sample[0].isdigit() and values[0] > 0
    steps = np.diff(values[np.isfinite(values)])
    # A signal may rise for a while too, so a column with a header needs more evidence.
    fewest_rises = 10 * np.sum(steps < 0) + (100 if column.name else 0)
    return bool(np.any(values > 1) and np.sum(steps > 0) > fewest_rises)


def mahimahi_trace(table: TraceTable, options: ReadingOptions) -> Trace:
    """Return a channel that is ON in the slots in which the link could carry enough packets."""
    slot_ms = options.slot_ms or _DEFAULT_SLOT_MS
    blocks = _stamps(table, slot_ms)
    period = float(blocks[-1][-1])
    packets = _packets_per_slot(blocks, period, slot_ms)
    threshold, origin = options.threshold, ""
    if threshold is None:
        threshold = max(float(np.median(packets)), 1)
        origin = " (the median)" if threshold > 1 else ""
    is_on = options.is_on(packets.astype(np.float64), threshold)
    if 0 < period % slot_ms < period and is_on.size > 2 and np.ptp(is_on[:-1] * 1) == 0:
        is_on = is_on[:-1]  # a short last slot must not make a constant link seem to change
    reading = (
        f"slots of {slot_ms:g} ms, {options.rule(threshold)} packets{origin}; "
        f"a Mahimahi trace that loops after {period:,.0f} ms"
    )
    return Trace(stem_of(table.source), table.source, is_on.astype(np.int8), reading)


def _stamps(table: TraceTable, slot_ms: float) -> list[Array]:
    """Check the time stamps, and return them in milliseconds, as an array per block of rows."""
    column = replace(table.columns[0], name="the stamp", kind=Cell.NUMBER)
    blocks, previous = [], 0
    for rows, (stamps,), _ in table.blocks([column]):
        is_whole = (stamps >= 0) & (stamps.dtype.kind == "i" or stamps == np.floor(stamps))
        table.require(column, rows, is_whole, "a Mahimahi trace has whole milliseconds from 0")
        advice = "that is before the row above; sort the rows, oldest first"
        table.require(column, rows, stamps >= np.append(previous, stamps[:-1]), advice)
        advice = f"that is over {_MOST_SLOTS:,} slots; count from 0, or use longer slots"
        table.require(column, rows, stamps < slot_ms * _MOST_SLOTS, advice)
        blocks.append(stamps)
        previous = stamps[-1]
    if not previous:
        raise InputError(
            f"{table.source} ends at 0 ms: the last time stamp is the length of the loop, "
            "so it must be above 0"
        )
    return blocks


def _packets_per_slot(blocks: list[Array], period: float, slot_ms: float) -> Ints:
    """Return the number of packets that the link could carry in each slot.

    `blocks` holds the time stamps, and `period` is the length of the loop in milliseconds. Packets
    at the last stamp belong to time 0 of the next loop. A loop that is no longer than one slot is
    repeated to fill `_SLOTS_OF_A_SHORT_LOOP` slots.
    """
    if period <= slot_ms:
        stamps = np.concatenate(blocks, dtype=np.float64)
        loops, rest = np.divmod(slot_ms * np.arange(_SLOTS_OF_A_SHORT_LOOP + 1), period)
        before = loops * stamps.size + np.searchsorted(np.sort(stamps % period), rest)
        return np.diff(before).astype(np.int64)
    packets = np.zeros(int(period / slot_ms) + 1, np.int64)
    for stamps in blocks:
        slots = (stamps / slot_ms).astype(np.int64)
        packets[slots[0] : slots[-1] + 1] += np.bincount(slots - slots[0])
    if blocks[0][0] > 0:  # a recording that starts at 0 has its own packets there
        packets[0] += sum(np.count_nonzero(one == period) for one in blocks if one[-1] == period)
    return packets[: int(np.ceil(period / slot_ms - 1e-9))]
