"""Decide which columns of a table are channels, which name the users, and which is the clock."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from markov_downlink._support import limits
from markov_downlink._support.arrays import Floats
from markov_downlink._support.errors import InputError, unknown
from markov_downlink.traces._trace import ReadingOptions
from markov_downlink.traces.reading._clock import MANY_HOLES, Clock, Ticks, counter_period
from markov_downlink.traces.tables import (
    SAMPLE_ROWS,
    Cell,
    Column,
    TraceTable,
    hints_at_time,
    names_counter,
    names_measurement,
    names_packet_counter,
    names_row_index,
    names_time,
    plain_name,
    user_names,
)

NO_USERS = "none"

_TIME_OF_DAY = re.compile(r"(?<![\w:])\d\d?:\d\d(:\d\d)?(?![\w:])")
_FEWEST_COUNTS = 8  # the steps needed to recognise a counter by its values alone


class Roles(NamedTuple):
    """What each column of a table is used for."""

    channels: list[Column]  # empty if the table only lists the packets that were received
    users: list[Column]
    clock: Clock | None
    ignored: list[Column]  # columns of text
    with_holes: list[Column]  # counters, other than the clock, that show lost packets
    counters: list[Column]  # columns other than the clock that may count packets
    time: Clock | None  # the best column of times, whether or not it is the clock


def choose_columns(table: TraceTable, options: ReadingOptions) -> Roles:
    """Return the role of each column, as the options, its name and its first values show it."""
    is_signal = options.threshold is not None
    channels = [_named(table, name) for name in options.columns]
    users = _user_columns(table, options, channels)
    taken = {*channels, *users}
    if len(taken) < len(channels) + len(users):
        names = [*options.columns, *options.user_columns]
        raise InputError(f"{table.source}: {names} names a column twice: name each once")
    rest = [column for column in table.columns if column not in taken]
    clocks = _clocks(table, rest, users, options, needs_channel=not channels)
    ignored = []
    if not channels:
        rest = [column for column in rest if column not in clocks]
        ignored = [column for column in rest if _is_text(column)]
        # Beside the column that tells users apart, an RNTI is no channel either.
        channels = [c for c in rest if not _is_text(c) and not (users and user_names([c.name]))]
    clock = max(clocks.values(), key=lambda one: _merit(one, options), default=None)
    with_holes = [one.column for one in clocks.values() if one.has_holes and one is not clock]
    if clock and clock.column.kind == Cell.TEXT:
        clock = clock._replace(column=replace(clock.column, kind=Cell.STAMP))
    lists_packets = clock and not is_signal and not any(column.name for column in ignored)
    if not channels and not (lists_packets and options.missing_is_off):
        advice = "add a column of 0 and 1, or of a signal"
        advice += ", or --missing off if each row is a packet received" if lists_packets else ""
        raise InputError(f"{table.source}: no column holds a channel: {advice}")
    counters = [
        one.column
        for one in clocks.values()
        if one.may_count_packets and one is not clock and not names_row_index(one.column.name)
    ]
    times = [one for one in clocks.values() if not one.may_count_packets]
    time = max(times, key=lambda one: _merit(one, options), default=None)
    return Roles(channels, users, clock, ignored, with_holes, counters, time)


def require_clear_choice(table: TraceTable, roles: Roles, options: ReadingOptions) -> None:
    """Refuse too many channels, or a threshold that could be meant for several columns."""
    channels = roles.channels
    if len(channels) > limits.MAX_USERS:
        raise InputError(f"{table.source} has over {limits.MAX_USERS:,} columns: choose fewer")
    # A matrix with a clock is a log, whose columns may hold anything.
    is_chosen = options.columns or options.transpose or (table.is_matrix and not roles.clock)
    if options.threshold is not None and len(channels) > 1 and not is_chosen:
        labels = ", ".join(column.label for column in channels[:40])
        raise InputError(
            f"{table.source}: name the column that the threshold is for, from {labels}"
        )


def _named(table: TraceTable, name: str) -> Column:
    """Return the column with this exact name, or else ignoring case, or else punctuation too."""
    for spelling in (str, str.casefold, plain_name):
        found = [c for c in table.columns if spelling(c.name or c.label) == spelling(name)]
        if len(found) == 1:
            return found[0]
        if found:
            cause = f"{table.source} has {len(found)} columns named {name!r}"
            raise InputError(f"{cause}: rename them")
    labels = [column.label for column in table.columns]
    raise InputError(f"{table.source}: {unknown('column', name, labels)}")


def _user_columns(
    table: TraceTable, options: ReadingOptions, channels: list[Column]
) -> list[Column]:
    """Return the columns that say which user a row belongs to."""
    if list(options.user_columns) == [NO_USERS]:
        return [column for column in table.columns if column.name == NO_USERS]
    if options.user_columns:
        return [_named(table, name) for name in options.user_columns]
    if len(table.columns) == 1 or options.transpose:
        return []
    taken = set(channels)
    named = {c.name: c for c in table.columns if c not in taken and _could_be_user(c)}
    users = [named[name] for name in user_names(list(named))]
    others = (c for c in table.columns if c not in users and c.kind == Cell.NUMBER)
    has_measure = channels or options.missing_is_off or any(not _tells_time(c) for c in others)
    if has_measure and options.threshold is None and not channels:
        _require_no_channel(table, users)
    return users if has_measure else []


def _require_no_channel(table: TraceTable, users: list[Column]) -> None:
    """Refuse a user column of 0 and 1 that might be a channel instead.

    It clearly names users only if they take turns, follow each other, or share time stamps.
    """
    times = [column.sample for column in table.columns if _tells_time(column)]
    if not users or any(len(set(stamps)) < len(stamps) for stamps in times):
        return
    n_changes = np.count_nonzero(np.diff(users[0].values))
    is_binary = all(np.isin(column.values, (0, 1)).all() for column in users)
    if is_binary and 1 < n_changes < users[0].values.size - 1:
        cause = f"{users[0].label} may be a channel, or may say which user a row belongs to"
        advice = " ".join(f"--user-column {column.label!r}" for column in users)
        raise InputError(f"{table.source}: {cause}: give --user-column {NO_USERS}, or {advice}")


def _could_be_user(column: Column) -> bool:
    """Return whether the values could name users. A column called `ue` may also hold a signal."""
    values = column.values[column.kinds == Cell.NUMBER]
    is_whole = np.all((values >= -1) & (values == np.floor(values)))
    is_written = np.any(column.kinds != Cell.MISSING)
    return bool(is_written and (is_whole or np.any(column.kinds == Cell.TEXT)))


def _is_text(column: Column) -> bool:
    """Return whether a column holds text, or is empty and unnamed.

    A named column that is empty in the first rows may be a channel that starts late.
    """
    return column.kind == Cell.TEXT and (Cell.TEXT in column.kinds or not column.name)


def _tells_time(column: Column) -> bool:
    if column.kind == Cell.TEXT and all(map(_TIME_OF_DAY.search, column.sample)):
        return True
    return column.kind == Cell.STAMP or names_time(column.name)


def _clocks(
    table: TraceTable,
    rest: list[Column],
    users: list[Column],
    options: ReadingOptions,
    needs_channel: bool,
) -> dict[Column, Clock]:
    """Return a `Clock` for each column of `rest` that is a time or a counter, keyed by column.

    With `needs_channel`, columns that only look like counters by their values are left out if no
    other column of numbers would remain to be the channel.
    """
    if len(table.columns) == 1 and not options.missing_is_off:
        rest = [column for column in rest if names_packet_counter(column.name)]
    whose = list(zip(*(column.sample for column in users), strict=False))
    is_signal = options.threshold is not None
    steps = {column: _steps(column, whose) for column in rest}
    found = [column for column in rest if _is_clock(column, steps[column], is_signal)]
    counting = [column for column in rest if column not in found and _counts(column, steps[column])]
    n_numeric = sum(column.kind == Cell.NUMBER for column in rest if column not in found)
    if not needs_channel or n_numeric > len(counting):
        found += counting
    if len(table.columns) == 1 and is_signal:
        found = []
    return {
        column: _clock(column, steps[column], [steps[one] for one in found if _tells_time(one)])
        for column in sorted(found, key=lambda column: column.position)
    }


def _steps(column: Column, whose: Sequence[tuple[str, ...]]) -> Floats:
    """Return the differences between successive sampled values of the same user, in one array.

    `whose` has the user of each sampled row, and is empty if there are no user columns. Where a
    counter wraps round to 0, the difference is as if it had counted on.
    """
    values, codes = column.values, np.zeros(column.values.size)
    if len(whose) == values.size:
        codes = np.array([whose.index(user) for user in whose])
    order = np.argsort(codes, kind="stable")
    order = order[np.isfinite(values[order])]
    steps = np.diff(values[order])[np.diff(codes[order]) == 0]
    period = counter_period(values[order], steps)
    return np.asarray(steps + period * (steps < -period / 2) if period else steps)


def _is_clock(column: Column, steps: Floats, is_signal: bool) -> bool:
    """Return whether the name and the first values of a column show a time or a counter."""
    if column.kind != Cell.NUMBER:
        # Unreadable times still count, so that they are reported. Otherwise gaps would be missed.
        return _tells_time(column) and any(column.sample)
    values = column.values[~np.isnan(column.values)]
    if np.all((values == 0) | (values == 1)):
        # With hundreds of users, the sample ends before the clock has got far.
        has_just_begun = values.size > SAMPLE_ROWS / 2 and np.all(np.diff(values) >= 0)
        is_named = _tells_time(column) or column.name in ("index", "seq")
        return is_named and bool(has_just_begun or values.tolist() == [0, 1])
    if _tells_time(column):
        return True
    if names_packet_counter(column.name):
        return not is_signal or not steps.size or bool(np.sum(steps > 0) > 3 * np.sum(steps < 0))
    rises = bool(np.sum(steps > 0) > max(len(steps) / 2, 1) and np.all(steps >= 0))
    if is_signal:
        # A position or a byte count rises too, so the name must agree.
        return rises and (names_counter(column.name) or hints_at_time(column.name))
    return rises or (bool(column.name) and names_counter(column.name))


def _counts(column: Column, steps: Floats) -> bool:
    """Return whether a column always rises, in whole steps that are often 1."""
    if column.kind != Cell.NUMBER or steps.size < _FEWEST_COUNTS or np.any(steps < 1):
        return False
    is_whole = np.all(steps == np.floor(steps))
    return bool(is_whole and np.mean(steps == 1) >= 0.3)


def _skips_with_time(steps: Floats, time_steps: Floats) -> bool:
    """Return whether a counter skips numbers, and time passes for each number that it skips.

    A row number also skips where rows were removed, but then no extra time passes.
    """
    if steps.size != time_steps.size or 1 not in steps or steps.max() <= 1:
        return False
    usual = np.median(time_steps[steps == 1])
    return bool(usual > 0 and np.mean((time_steps >= (steps - 0.5) * usual)[steps > 1]) >= 0.9)


def _clock(column: Column, steps: Floats, steps_of_times: list[Floats]) -> Clock:
    ticks = _ticks(column, steps)
    if ticks == Ticks.ROWS and not names_row_index(column.name):
        # A name such as `id` may count rows or packets.
        ticks = Ticks.PACKETS if any(_skips_with_time(steps, t) for t in steps_of_times) else ticks
    is_counter = ticks == Ticks.PACKETS or (ticks == Ticks.UNNAMED and _counts(column, steps))
    return Clock(
        column, ticks, bool(is_counter and 1 in steps and np.mean(steps > 1) >= MANY_HOLES)
    )


def _ticks(column: Column, steps: Floats) -> Ticks:
    """Return what a clock column counts."""
    if column.kind != Cell.NUMBER:
        return Ticks.TIME
    if names_packet_counter(column.name):
        return Ticks.PACKETS
    if _tells_time(column) or hints_at_time(column.name):
        return Ticks.SLOTS if plain_name(column.name).endswith("slot") else Ticks.TIME
    if column.name and names_counter(column.name):
        return Ticks.ROWS
    return Ticks.UNNAMED if np.all(steps == np.floor(steps)) else Ticks.TIME


def _merit(clock: Clock, options: ReadingOptions) -> tuple[int, ...]:
    """Return a key for sorting the possible clocks. The one with the highest key is used.

    With --missing off, a packet counter comes first, because it tells a loss from a pause.
    Otherwise a time comes first. A row number comes last, because it does not show gaps. A name
    such as `packet_id` may hide a row number, so a counter that skips, or else `seq`, is preferred.
    """
    column, shows_losses = clock.column, clock.ticks == Ticks.PACKETS or clock.has_holes
    return (
        shows_losses and options.missing_is_off and not options.slot_ms,
        _tells_time(column) or hints_at_time(column.name),
        column.kind != Cell.TEXT,
        shows_losses,
        clock.has_holes and clock.ticks == Ticks.PACKETS,
        clock.ticks == Ticks.PACKETS and "seq" in plain_name(column.name),
        len(set(column.sample)),
        clock.ticks != Ticks.ROWS and bool(column.name) and not names_measurement(column.name),
    )
