"""A table's channels as states: 0/1 tables and signal logs, of one user or of many."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from markov_downlink._support import limits
from markov_downlink._support.arrays import Array, Floats, Ints
from markov_downlink._support.errors import InputError
from markov_downlink.traces._trace import MISSING, Options, Trace, stem_of
from markov_downlink.traces.reading._clock import Clock, Ticks, count_late_packets, unwrapped
from markov_downlink.traces.reading._columns import (
    NO_USERS,
    Roles,
    choose_columns,
    require_clear_choice,
)
from markov_downlink.traces.reading._slots import MUCH, make_grid
from markov_downlink.traces.reading._users import (
    Users,
    check_for_hidden_users,
    check_rows_are_slots,
    is_one_user_renamed,
)
from markov_downlink.traces.tables import Block, Column, Table

_UNAVAILABLE = 2**31 - 1  # what Android reports for a signal that it does not know


class _Log(NamedTuple):
    """One user's rows."""

    user: str
    states: Array  # a row for each channel
    times: Floats  # empty without a clock
    rows: Ints | range


def table_traces(table: Table, options: Options) -> list[Trace]:
    roles = choose_columns(table, options)
    warnings = check_rows_are_slots(table, roles, options)
    warnings += check_for_hidden_users(table, roles, options)
    require_clear_choice(table, roles, options)
    clock = roles.clock
    if options.slot_ms and not (clock and clock.ticks in (Ticks.TIME, Ticks.UNNAMED)):
        raise InputError(f"{table.source} has no column of times: drop --slot-ms, or add one")
    notes = [_rule(roles, options)]
    logs = _read_logs(table, roles, options, notes, warnings)
    if clock:
        logs = _on_slots(table, clock, logs, options, notes, warnings)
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


def _rule(roles: Roles, options: Options) -> str:
    if options.threshold is not None:
        return options.rule(options.threshold)
    return "0/1 values" if roles.channels else "ON where there is a row"


def _name(table: Table, roles: Roles, log: _Log, column: Column | None) -> str:
    if column and len(roles.channels) > 1:
        return f"{log.user or table.name} {column.name or column.label}".lstrip()
    return log.user or (column.name if column else "") or stem_of(table.source)


def _read_logs(
    table: Table, roles: Roles, options: Options, notes: list[str], warnings: list[str]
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
    whose, names = np.concatenate(user_blocks), users.names()
    by = " and ".join(column.label for column in roles.users)
    times = log.times if clock else None
    if len(names) == 1:
        notes.append(f"1 user by {by}")
    elif not options.user_columns and is_one_user_renamed(roles.users, whose, times):
        notes.append(f"1 user, under {len(names):,} successive values of {by}")
    elif len(names) * len(states) > limits.MAX_USERS:
        raise InputError(f"{table.source} has over {limits.MAX_USERS:,} users by {by}: split it")
    else:
        notes.append(f"{len(names):,} users by {by}")
        warnings += users.doubts()
        return list(_split(log, whose, names))
    return [log]


def _states(
    table: Table, channels: list[Column], block: Block, options: Options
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
        yield _Log(name, log.states[:, own], log.times[own[: log.times.size]], own)


def _on_slots(
    table: Table,
    clock: Clock,
    logs: list[_Log],
    options: Options,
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
    return logs


def _running_forwards(table: Table, clock: Clock, log: _Log, notes: list[str]) -> _Log:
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


def _without_passers_by(table: Table, logs: list[_Log], warnings: list[str]) -> list[_Log]:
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
