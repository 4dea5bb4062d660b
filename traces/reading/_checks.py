"""Detect tables that would be misread: those with a row for each user, or with mixed users.

A table mixes users if a column that we did not recognise by name says which user a row belongs to.
Reading it as one channel would give a wrong fit.
"""

import math

import numpy as np

from markov_downlink._support.arrays import Array, Bools, Floats, Ints
from markov_downlink._support.errors import InputError
from markov_downlink.traces._trace import ReadingOptions
from markov_downlink.traces.reading._clock import unwrapped
from markov_downlink.traces.reading._columns import NO_USERS, Roles
from markov_downlink.traces.reading._users import Users
from markov_downlink.traces.tables import (
    Cell,
    Column,
    TraceTable,
    hints_at_user,
    names_measurement,
    trimmed,
)

_MOST_CANDIDATES, _MOST_ROWS = 64, 20_000  # how many columns and rows are examined
_FEWEST_SLOTS_ACROSS = 8  # a table with fewer columns is never taken to be transposed
# By how much a split into users must lower the rate of state changes, in units of 1 / √rows.
# These are about two and three standard errors.
_LIKELY_GAIN, _CLEAR_GAIN = 1.5, 2.5


def check_rows_are_slots(table: TraceTable, roles: Roles, options: ReadingOptions) -> list[str]:
    """Check whether a table may have a row for each user, and return a list of 0 or 1 warnings.

    A table is suspect if it has many channels, and fewer rows than channels. If the evidence is
    strong, the table is refused.
    """
    n_columns = len(roles.channels)
    if n_columns < _FEWEST_SLOTS_ACROSS or options.columns:
        return []
    n_rows = table.count_rows(at_most=n_columns)
    if n_rows >= n_columns:
        return []
    advice = "drop --transpose" if options.transpose else "if each row is a user, add --transpose"
    doubt = f"it has {n_columns:,} channels of only {n_rows:,} slots: {advice}"
    has_names = any(column.name and not column.name.isdigit() for column in roles.channels)
    labels_rows = any(len(set(c.sample)) == len(c.sample) for c in (*roles.users, *roles.ignored))
    if n_columns > 2 * n_rows and (labels_rows or not has_names) and not options.transpose:
        raise InputError(f"{table.source}: {doubt}. If not, give its columns names")
    return [doubt]


def check_for_hidden_users(table: TraceTable, roles: Roles, options: ReadingOptions) -> list[str]:
    """Check whether an unused column seems to name users, and return a list of 0 or 1 warnings.

    If one does, the table is refused. It only gets a warning if --user-column was given.
    """
    likely = _likely_user_columns(table, roles, options)
    if not likely:
        return []
    labels = [column.label for column in likely]
    known = "".join(f"--user-column {column.label!r} " for column in roles.users)
    doubt = (
        f"its rows seem to mix several users, told apart by {' or '.join(labels)}: "
        f"give {known}--user-column {labels[0]!r}"
    )
    if options.user_columns:
        return [doubt]
    otherwise = known.strip() or f"--user-column {NO_USERS}"
    raise InputError(f"{table.source}: {doubt}. If they are not mixed, give {otherwise}")


def _likely_user_columns(table: TraceTable, roles: Roles, options: ReadingOptions) -> list[Column]:
    """Return the unused columns that seem to tell users apart, the likeliest first."""
    clock = [roles.clock.column] if roles.clock else []
    measures = set(roles.channels if options.columns or len(roles.channels) == 1 else ())
    taken = {column.position for column in (*clock, *roles.users, *measures)}
    candidates = [
        column
        for column in table.columns[:_MOST_CANDIDATES]
        if column.position not in taken
        and column.kind != Cell.STAMP
        and not names_measurement(column.name)
    ]
    if not candidates or options.transpose or (table.is_matrix and not clock):
        return []
    signal = [c for c in roles.channels if c in measures][:1]
    block = next(table.blocks([*signal, *clock], [*roles.users, *candidates]))
    known = Users(table, roles.users).of(block)[:_MOST_ROWS].astype(np.int64)
    order = np.argsort(known, kind="stable")
    is_same = np.diff(known[order]) == 0
    steps = np.ones(is_same.size)
    if roles.clock:
        steps = np.diff(unwrapped(roles.clock, block.values[-1][order] * 1.0)[0])
    level = 1 if options.threshold is None else options.threshold
    is_on = options.is_on(block.values[0][order], level) if signal else None
    likely = []
    for column, cells in zip(candidates, block.labels[len(roles.users) :], strict=True):
        ids = trimmed(cells.head(_MOST_ROWS)).rank("dense").to_numpy().astype(np.int64)[order]
        ids += known[order] * (ids.max() + 1)
        if _tells_users_apart(column, ids, np.where(is_same, steps, np.nan), is_on):
            likely.append(column)
    return sorted(likely, key=lambda column: not hints_at_user(column.name))


def _tells_users_apart(column: Column, ids: Ints, steps: Floats, is_on: Bools | None) -> bool:
    """Return whether the values of `column`, numbered in `ids`, behave like the names of users.

    `steps` are the clock's steps from row to row, with NaN where the rows of an already known user
    end. `is_on` is the channel, if we know which column that is.
    """
    is_hinted, is_within = hints_at_user(column.name), ~np.isnan(steps)
    changes = (np.diff(ids) != 0) & is_within
    if not changes.any() or np.unique(ids).size > ids.size / 2:
        return False
    falls, repeats = steps < 0, steps == 0
    if falls.any() and changes[falls].all() and changes.sum() <= 2 * falls.sum():
        return True  # the time starts again for each user
    if repeats.sum() >= max(0.3 * is_within.sum(), 2):
        if is_hinted and changes[repeats].mean() >= 0.3:
            return True
        if _once_at_each_stamp(ids, repeats):
            return True
    if changes.sum() < 0.3 * is_within.sum():
        return False
    takes_turns = _takes_turns(ids)
    if is_on is None:
        is_number = column.kind == Cell.NUMBER and np.nanmax(column.values) > 1
        return (takes_turns or is_hinted) and bool(is_number or column.kind == Cell.TEXT)
    # A mixture of several users' channels changes state more often than each channel does.
    order = np.argsort(ids, kind="stable")
    flips_apart = np.diff(is_on[order])[np.diff(ids[order]) == 0].mean()
    gain = (np.diff(is_on)[is_within].mean() - flips_apart) * math.sqrt(ids.size)
    if takes_turns:
        return bool(is_hinted or column.kind == Cell.TEXT or gain > _LIKELY_GAIN)
    return bool(gain > _CLEAR_GAIN and (is_hinted or _has_own_memory(ids[order], is_on[order])))


def _once_at_each_stamp(ids: Ints, repeats: Bools) -> bool:
    """Return whether each id occurs about once per time stamp, and mostly again at the next.

    `ids` has an entry for each row. `repeats` says, for each row after the first, whether its time
    stamp equals that of the row before.
    """
    span = ids.max() + 1
    pairs = np.append(0, np.cumsum(~repeats)) * span + ids
    n_clashes = pairs.size - np.unique(pairs).size
    return bool(n_clashes <= 0.05 * repeats.sum() and np.isin(pairs - span, pairs).mean() >= 0.5)


def _takes_turns(ids: Ints) -> bool:
    """Return whether a value nearly always comes back after the same number of rows."""
    order = np.argsort(ids, kind="stable")
    returns = np.diff(order)[np.diff(ids[order]) == 0]
    return bool(np.median(returns) > 1 and np.mean(returns == np.median(returns)) >= 0.8)


def _has_own_memory(ids: Ints, is_on: Bools) -> bool:
    """Return whether the rows that share an id form a channel whose states are correlated.

    The rows must be sorted by `ids`. A column that merely follows the signal, such as the
    modulation, also gives groups that seldom change state. But within those groups the remaining
    variation is not correlated from one row to the next.
    """
    _, group, sizes = np.unique(ids, return_inverse=True, return_counts=True)
    rest: Array = is_on - (np.bincount(group, is_on) / sizes)[group]
    return bool(rest[1:] @ rest[:-1] > 0.3 * (rest @ rest) > 0.03 * ids.size)
