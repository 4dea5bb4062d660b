"""Check a packet counter against the other columns, which may show losses that it hides."""

import numpy as np

from markov_downlink._support.arrays import Floats
from markov_downlink.traces.reading._clock import Clock, counter_period, unwrapped
from markov_downlink.traces.reading._columns import Roles
from markov_downlink.traces.reading._logs import Log
from markov_downlink.traces.tables import Cell, TraceTable, names_packet_counter

_WINDOW = 100  # the time per packet is measured over this many rows, which averages out jitter


def check_other_counters(table: TraceTable, roles: Roles, logs: list[Log]) -> list[str]:
    """Return a list of 0 or 1 warnings about the packet counters that are not the clock.

    There is a warning if such a counter is unreadable, or shows other losses than the clock does.
    """
    clock = roles.clock
    taken = {*roles.channels, *roles.users, clock and clock.column}
    for other in (c for c in table.columns if c not in taken and names_packet_counter(c.name)):
        if other.kind == Cell.TEXT and any(other.sample):
            return [f"{other.label} is ignored: if it numbers the packets, write only the number"]
        if clock and clock.may_count_packets and other in roles.counters:
            values, used = table.all_values(other), clock.column.label
            for log in logs:
                counts = (unwrapped(clock, one)[0] for one in (log.times, values[log.rows]))
                if np.ptp(np.subtract(*counts)) > 0:
                    cause = f"{used} and {other.label} show different losses, and {used} is used"
                    return [f"{cause}: if {other.label} numbers the packets, remove {used}"]
    return []


def with_hidden_wraps(
    table: TraceTable,
    counter: Clock,
    time: Clock,
    as_written: list[Log],
    logs: list[Log],
    warnings: list[str],
) -> list[Log]:
    """Return copies of `logs` whose packet counter is corrected for wraps during outages.

    A counter wraps when it starts again from 0. While no packet arrives, only the column `time` can
    show that. `as_written` has the original counters, and in `logs` their visible wraps are already
    undone. A long silence counts as an outage if a whole number of wraps explains it, and otherwise
    as a pause of the sender. If there is a long silence, a message is appended to `warnings`.
    """
    times, corrected, n_silences, n_outages = table.all_values(time.column), [], 0, 0
    for written, log in zip(as_written, logs, strict=True):
        period = counter_period(written.times, np.diff(written.times))
        period = period or (2**8 if written.times.max() < 2**8 else 2**16)
        steps = np.diff(log.times)
        unseen = _packets_by_time(log.times, unwrapped(time, times[log.rows])[0]) - steps
        added = period * np.rint(unseen / period)
        is_silence = unseen > 0.9 * period
        # After a pause, the counter goes on with the next number.
        is_outage = is_silence & (steps != 1) & (np.abs(unseen - added) <= 2 + 0.02 * unseen)
        n_silences, n_outages = n_silences + is_silence.sum(), n_outages + is_outage.sum()
        shifts = np.append(0, np.cumsum(np.where(is_outage, added, 0)))
        corrected.append(log._replace(times=log.times + shifts))
    if n_silences:
        label, other = counter.column.label, time.column.label
        warnings.append(
            f"{other} shows silences in which {label} may have wrapped round (taken as outages: "
            f"{n_outages:,}, as pauses of the sender: {n_silences - n_outages:,}): if all are "
            f"outages, remove {label}; if all are pauses, remove {other}"
        )
    return corrected


def _packets_by_time(counts: Floats, times: Floats) -> Floats:
    """Return how many packets are sent from each row to the next, at the usual rate."""
    lag = min(counts.size // 10 + 1, _WINDOW)
    sent, elapsed = counts[lag:] - counts[:-lag], times[lag:] - times[:-lag]
    rates = sent[elapsed > 0] / elapsed[elapsed > 0]
    return np.diff(times) * (np.median(rates) if rates.size else 0)
