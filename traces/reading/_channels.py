"""Read the channels of a table, which holds 0 and 1 or a signal, for one user or for many.

The steps add to two lists as they go. The `notes` tell the user how the table was read, and the
`warnings` tell of anything doubtful.
"""

from collections.abc import Sequence

import numpy as np

from markov_downlink._support.arrays import Array
from markov_downlink._support.errors import InputError
from markov_downlink.traces._trace import MISSING, ReadingOptions, Trace, stem_of
from markov_downlink.traces.reading._checks import check_for_hidden_users, check_rows_are_slots
from markov_downlink.traces.reading._clock import Clock, Ticks, count_late_packets, unwrapped
from markov_downlink.traces.reading._columns import (
    Roles,
    choose_columns,
    require_clear_choice,
)
from markov_downlink.traces.reading._counters import check_other_counters, with_hidden_wraps
from markov_downlink.traces.reading._logs import Log, split_by_user, without_rare_users
from markov_downlink.traces.reading._slots import MUCH, make_grid
from markov_downlink.traces.reading._units import common_unit
from markov_downlink.traces.reading._users import Users
from markov_downlink.traces.tables import Block, Column, TraceTable

_UNAVAILABLE = 2**31 - 1  # what Android reports for a signal that it does not know


def table_traces(table: TraceTable, options: ReadingOptions) -> list[Trace]:
    """Return a trace for each user and each channel column of the table."""
    roles = choose_columns(table, options)
    unit = common_unit(table, roles) if options.threshold is not None else ""
    warnings = check_rows_are_slots(table, roles, options)
    warnings += check_for_hidden_users(table, roles, options)
    require_clear_choice(table, roles, options)
    clock = roles.clock
    if options.slot_ms and not (clock and clock.ticks in (Ticks.TIME, Ticks.UNNAMED)):
        raise InputError(f"{table.source} has no column of times: drop --slot-ms, or add one")
    notes = [f"{_rule(roles, options)} {unit}".rstrip()]
    logs = _read_logs(table, roles, options, notes, warnings)
    if options.missing_is_off:
        warnings += check_other_counters(table, roles, logs)
    if clock:
        as_written, logs = logs, [_running_forwards(table, clock, log, notes) for log in logs]
        if options.missing_is_off and clock.may_count_packets and roles.time:
            logs = with_hidden_wraps(table, clock, roles.time, as_written, logs, warnings)
        logs = _on_slots(table, clock, roles.counters, logs, options, notes, warnings)
    else:
        notes.append("one slot per row")
    if roles.with_holes and options.missing is None:
        cause = f"{roles.with_holes[0].label} skips many numbers"
        warnings.append(f"{cause}: if they are lost packets, give --missing off")
    if options.missing_is_off:
        logs = [log._replace(states=np.maximum(log.states, 0)) for log in logs]
    if len(logs) > 1:
        logs = without_rare_users(table, logs, warnings)
    if any(column.name for column in roles.ignored):
        notes.append(f"text ignored in {', '.join(column.label for column in roles.ignored)}")
    reading = "; ".join(dict.fromkeys([*notes, *table.notes]))
    channels: Sequence[Column | None] = roles.channels or [None]
    return [
        Trace(_name(table, roles, log, column), table.source, states, reading, tuple(warnings))
        for log in logs
        for column, states in zip(channels, log.states, strict=True)
    ]


def _rule(roles: Roles, options: ReadingOptions) -> str:
    """Return a text for the user that says when a slot counts as ON."""
    if options.threshold is not None:
        return options.rule(options.threshold)
    return "0/1 values" if roles.channels else "ON where there is a row"


def _name(table: TraceTable, roles: Roles, log: Log, column: Column | None) -> str:
    """Return a name for a channel, made from that of its user, its column or its file."""
    if column and len(roles.channels) > 1:
        return f"{log.user or table.name} {column.name or column.label}".lstrip()
    return log.user or (column.name if column else "") or stem_of(table.source)


def _read_logs(
    table: TraceTable, roles: Roles, options: ReadingOptions, notes: list[str], warnings: list[str]
) -> list[Log]:
    """Read every row of the table, and return a `Log` of the rows of each user.

    Messages about missing values and about the users are appended to `notes` and `warnings`.
    """
    clock = [roles.clock.column] if roles.clock else []
    users, n_unavailable = Users(table, roles.users), 0
    state_blocks, user_blocks = [], []
    time_blocks = [np.empty(0)]
    for block in table.blocks([*roles.channels, *clock], roles.users):
        states, n_sentinels = _states(table, roles.channels, block, options)
        state_blocks.append(states)
        n_unavailable += n_sentinels
        if roles.users:
            user_blocks.append(users.of(block))
        if clock:
            advice = "give every row its time"
            table.require(clock[0], block.rows, np.isfinite(block.values[-1]), advice)
            time_blocks.append(block.values[-1])
    states = np.concatenate(state_blocks, axis=1)
    log = Log("", states, np.concatenate(time_blocks), range(states.shape[1]))
    if n_missing := sum(np.count_nonzero(one == MISSING) for one in states):
        note = f"missing values{', taken as OFF' if options.missing_is_off else ''}: {n_missing:,}"
        sentinels = f" ({n_unavailable:,} written as {_UNAVAILABLE}, Android's 'unavailable')"
        notes.append(note + (sentinels if n_unavailable else ""))
        if n_missing >= MUCH * states.size and options.missing is None:
            cause = f"{n_missing:,} of {states.size:,} values are missing, and are left out"
            warnings.append(f"{cause}: if the link was down then, give --missing off")
    if not roles.users:
        return [log]
    whose = np.concatenate(user_blocks)
    return split_by_user(table, roles, options, log, users, whose, notes, warnings)


def _states(
    table: TraceTable, channels: list[Column], block: Block, options: ReadingOptions
) -> tuple[Array, int]:
    """Return the states in a block of rows, and how many values are Android's "unavailable".

    The states have the shape (channels, rows), and are 1 (ON), 0 (OFF) or MISSING. If there is no
    channel column, there is one channel: each row stands for a received packet and is ON.
    """
    states = np.ones((max(len(channels), 1), block.rows.size), np.int8)
    n_unavailable, faults = 0, []
    for index, values in enumerate(block.values[: len(channels)]):
        if options.threshold is None:
            is_on = values == 1
            is_plain = is_on | (values == 0)
        else:
            is_on = options.is_on(values, options.threshold)
            is_plain = (values != _UNAVAILABLE) & ~np.isnan(values)
        states[index] = is_on
        if not is_plain.all():
            states[index] = np.where(is_plain, states[index], MISSING)
            is_unavailable = values == _UNAVAILABLE
            n_unavailable += int(is_unavailable.sum())
            valid = is_plain | is_unavailable | np.isnan(values)
            faults += [] if valid.all() else [(np.argmin(valid), index, valid)]
    if faults:
        _, index, valid = min(faults)
        advice = "give 0 or 1. To read a signal, choose it with --column and give --threshold"
        table.require(channels[index], block.rows, valid, advice)
    return states, n_unavailable


def _on_slots(
    table: TraceTable,
    clock: Clock,
    counters: list[Column],
    logs: list[Log],
    options: ReadingOptions,
    notes: list[str],
    warnings: list[str],
) -> list[Log]:
    """Return the users' logs with a state for each slot, instead of a state for each row.

    The values of the clock say which slot a row belongs to. Only `states` is replaced, so `times`
    and `rows` still describe the rows. If every log has just one row, nothing changes.

    A description of the slots is appended to `notes`, and any doubts about them to `warnings`.
    `counters` are the other columns that may count packets, which a warning may suggest.
    """
    if all(log.times.size == 1 for log in logs):
        return logs
    own_steps = [np.diff(log.times) for log in logs]
    steps = np.concatenate(own_steps) if own_steps[1:] else own_steps[0]
    steps = steps if steps.all() else steps[steps > 0]
    if not steps.size:
        cause = f"{clock.column.label} never advances: correct or remove that column"
        raise table.error(int(logs[0].rows[0]), cause)
    grid = make_grid(table.source, clock, steps, options)
    logs = [
        log._replace(states=grid.lay_out(log.states, log.times, its_steps))
        for log, its_steps in zip(logs, own_steps, strict=True)
    ]
    notes.append(grid.note())
    warnings += grid.warnings()
    if (
        options.missing_is_off
        and counters
        and grid.tally["skipped"]
        and not clock.may_count_packets
    ):
        warnings.append(
            f"{clock.column.label} skips {grid.tally['skipped']:,} slots, which count as lost "
            f"packets even if the sender only paused: if {counters[0].label} numbers the packets, "
            f"{'drop --slot-ms and ' * bool(options.slot_ms)}name that column seq"
        )
    return logs


def _running_forwards(table: TraceTable, clock: Clock, log: Log, notes: list[str]) -> Log:
    """Return one user's log with times that never decrease, or raise an error.

    A clock that wraps round to 0 is made to count on, and packets that arrived late are put in
    order. Each such correction is appended to `notes`. Any other step backwards is refused.
    """
    if np.all(log.times[1:] >= log.times[:-1]):
        return log
    times, note = unwrapped(clock, log.times)
    notes += [note] if note else []
    is_forwards = times[1:] >= times[:-1]
    if not is_forwards.all() and count_late_packets(clock, times):
        notes.append("late packets put in order")
        order = np.argsort(times, kind="stable")
        return Log(log.user, log.states[:, order], times[order], np.asarray(log.rows)[order])
    advice = f"that is before the {'row above' if not log.user else 'last row of ' + log.user}; "
    advice += "sort the rows, oldest first, or give --user-column if there are several users"
    table.require(clock.column, log.rows[1:], is_forwards, advice)
    return log._replace(times=times)
