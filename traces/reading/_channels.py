"""A table's channels as states: 0/1 tables and signal logs, of one user or of many."""

from collections.abc import Iterator, Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np

from markov_downlink._support import limits
from markov_downlink._support.arrays import Array, Floats, Ints
from markov_downlink._support.errors import InputError
from markov_downlink.traces._trace import MISSING, ReadingOptions, Trace, stem_of
from markov_downlink.traces.reading._clock import Clock, Ticks, count_late_packets, unwrapped
from markov_downlink.traces.reading._columns import (
    NO_USERS,
    Roles,
    choose_columns,
    require_clear_choice,
)
from markov_downlink.traces.reading._slots import MUCH, make_grid
from markov_downlink.traces.reading._units import common_unit
from markov_downlink.traces.reading._users import (
    Users,
    check_for_hidden_users,
    check_rows_are_slots,
    follow_in_time,
    is_one_user_renamed,
)
from markov_downlink.traces.tables import Block, Column, TraceTable

_UNAVAILABLE = 2**31 - 1  # what Android reports for a signal that it does not know


class _Log(NamedTuple):
    """One user's rows."""

    user: str
    states: Array  # a row for each channel
    times: Floats  # empty without a clock
    rows: Ints | range


def table_traces(table: TraceTable, options: ReadingOptions) -> list[Trace]:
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
    if clock:
        logs = _on_slots(table, clock, roles.counters, logs, options, notes, warnings)
    else:
        notes.append("a row a slot")
    if roles.with_holes and options.missing is None:
        cause = f"{roles.with_holes[0].label} has many holes"
        warnings.append(f"{cause}: if they are lost packets, give --missing off")
    if options.missing_is_off:
        logs = [log._replace(states=np.maximum(log.states, 0)) for log in logs]
    if len(logs) > 1:
        logs = _without_passers_by(table, logs, warnings)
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
    if options.threshold is not None:
        return options.rule(options.threshold)
    return "0/1 values" if roles.channels else "ON where there is a row"


def _name(table: TraceTable, roles: Roles, log: _Log, column: Column | None) -> str:
    if column and len(roles.channels) > 1:
        return f"{log.user or table.name} {column.name or column.label}".lstrip()
    return log.user or (column.name if column else "") or stem_of(table.source)


def _read_logs(
    table: TraceTable, roles: Roles, options: ReadingOptions, notes: list[str], warnings: list[str]
) -> list[_Log]:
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
            mend = "give every row its time"
            table.require(clock[0], block.rows, np.isfinite(block.values[-1]), mend)
            time_blocks.append(block.values[-1])
    states = np.concatenate(state_blocks, axis=1)
    log = _Log("", states, np.concatenate(time_blocks), range(states.shape[1]))
    if n_missing := sum(np.count_nonzero(one == MISSING) for one in states):
        note = f"missing values{', taken as OFF' if options.missing_is_off else ''}: {n_missing:,}"
        sentinels = f" ({n_unavailable:,} written as {_UNAVAILABLE}, Android's 'unavailable')"
        notes.append(note + (sentinels if n_unavailable else ""))
        if n_missing >= MUCH * states.size and options.missing is None:
            cause = f"{n_missing:,} of {states.size:,} values are missing, and are left out"
            warnings.append(f"{cause}: if the link was down then, give --missing off")
    if not roles.users:
        return [log]
    return _by_user(table, roles, options, log, users, np.concatenate(user_blocks), notes, warnings)


def _by_user(
    table: TraceTable,
    roles: Roles,
    options: ReadingOptions,
    log: _Log,
    users: Users,
    whose: Ints,
    notes: list[str],
    warnings: list[str],
) -> list[_Log]:
    """Split the log of a whole table into one log for each user. `whose` has each row's user."""
    names, is_named = users.names(), ~users.placeholders()
    by = " and ".join(column.label for column in roles.users)
    known = slice(None) if is_named.all() else is_named[whose]
    n_named, n_unknown = int(is_named.sum()), whose.size - whose[known].size
    may_be_renamed = bool(roles.clock) and not options.user_columns
    is_one = n_named <= 1 or (
        may_be_renamed and is_one_user_renamed(roles.users, whose[known], log.times[known])
    )
    if not is_one and len(names) * len(log.states) > limits.MAX_USERS:
        raise InputError(f"{table.source} has over {limits.MAX_USERS:,} users by {by}: split it")
    if is_one and n_named > 1:
        notes.append(f"1 user, under {n_named:,} successive values of {by}")
    else:
        notes.append(f"1 user by {by}" if is_one else f"{n_named:,} users by {by}")
    if n_unknown and n_named:
        unknown = (
            f"{n_unknown:,} rows have a placeholder for their user ({names[is_named.argmin()]})"
        )
        # If those rows share no moment with the only user's rows, they are that user's too.
        if is_one and (not roles.clock or follow_in_time(is_named[whose], log.times)):
            notes.append(f"{unknown}, and count as this user's")
        else:
            warnings.append(f"{unknown} and are left out: to keep them, write their user's name")
            rows = np.flatnonzero(is_named[whose])
            log = _Log("", log.states[:, rows], log.times[rows[: log.times.size]], rows)
            whose, names = (np.cumsum(is_named) - 1)[whose[rows]], list(compress(names, is_named))
    if is_one:
        return [log]
    warnings += users.doubts()
    return list(_split(log, whose, names))


def _states(
    table: TraceTable, channels: list[Column], block: Block, options: ReadingOptions
) -> tuple[Array, int]:
    """Also counts the values that say "unavailable". Without channels, every row is ON."""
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
        mend = "give 0 or 1, or for a signal name its column and give a threshold"
        table.require(channels[index], block.rows, valid, mend)
    return states, n_unavailable


def _split(log: _Log, whose: Ints, names: list[str]) -> Iterator[_Log]:
    # NumPy sorts small integers in linear time.
    order = np.argsort(whose.astype(np.uint16), kind="stable")
    for name, own in zip(names, np.split(order, np.cumsum(np.bincount(whose))[:-1]), strict=True):
        rows = own if isinstance(log.rows, range) else log.rows[own]
        yield _Log(name, log.states[:, own], log.times[own[: log.times.size]], rows)


def _on_slots(
    table: TraceTable,
    clock: Clock,
    counters: list[Column],
    logs: list[_Log],
    options: ReadingOptions,
    notes: list[str],
    warnings: list[str],
) -> list[_Log]:
    logs = [_running_forwards(table, clock, log, notes) for log in logs]
    if all(log.times.size == 1 for log in logs):
        return logs
    own_steps = [np.diff(log.times) for log in logs]
    steps = np.concatenate(own_steps) if own_steps[1:] else own_steps[0]
    steps = steps if steps.all() else steps[steps > 0]
    if not steps.size:
        cause = f"{clock.column.label} never advances: mend or remove it"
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


def _running_forwards(table: TraceTable, clock: Clock, log: _Log, notes: list[str]) -> _Log:
    if np.all(log.times[1:] >= log.times[:-1]):
        return log
    times, note = unwrapped(clock, log.times)
    notes += [note] if note else []
    is_forwards = times[1:] >= times[:-1]
    if not is_forwards.all() and count_late_packets(clock, times):
        notes.append("late packets put in order")
        order = np.argsort(times, kind="stable")
        return _Log(log.user, log.states[:, order], times[order], np.asarray(log.rows)[order])
    mend = f"that is before the {'row above' if not log.user else 'last row of ' + log.user}; "
    mend += "sort the rows, oldest first, or give --user-column if they are several users'"
    table.require(clock.column, log.rows[1:], is_forwards, mend)
    return log._replace(times=times)


def _without_passers_by(table: TraceTable, logs: list[_Log], warnings: list[str]) -> list[_Log]:
    """A user that is never measured twice in a row should not stop the others' fits."""
    kept, left_out = [], []
    for log in logs:
        is_measured = log.states != MISSING
        if (is_measured[:, 1:] & is_measured[:, :-1]).any(axis=1).all():
            kept.append(log)
        else:
            left_out.append(log.user)
    mend = "if users report at different rates, give --slot-ms"
    if not kept:
        cause = f"{table.source}: no user has two measured slots in a row"
        raise InputError(f"{cause}: {mend}; if there is one user, --user-column {NO_USERS}")
    if left_out:
        listed = ", ".join(left_out[:5]) + (", ..." if left_out[5:] else "")
        cause = f"{len(left_out):,} of {len(logs):,} users have no two measured slots in a row"
        warnings.append(f"{cause} and are left out ({listed}): {mend}")
    return kept
