"""Divide the rows of a table among its users."""

from collections.abc import Iterator, Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np

from markov_downlink._support import limits
from markov_downlink._support.arrays import Array, Floats, Ints
from markov_downlink._support.errors import InputError
from markov_downlink.traces._trace import MISSING, ReadingOptions
from markov_downlink.traces.reading._columns import NO_USERS, Roles
from markov_downlink.traces.reading._users import Users
from markov_downlink.traces.tables import Column, TraceTable, plain_name


class Log(NamedTuple):
    """The rows of one user."""

    user: str
    states: Array  # indexed by channel, and then by row
    times: Floats  # empty if the table has no clock
    rows: Ints | range  # where the rows are in the table, for messages


def split_by_user(
    table: TraceTable,
    roles: Roles,
    options: ReadingOptions,
    log: Log,
    users: Users,
    whose: Ints,
    notes: list[str],
    warnings: list[str],
) -> list[Log]:
    """Split the log of a whole table, and return a list with one log for each user.

    `whose` has the number of each row's user. Rows whose user is a placeholder, such as -1, may be
    left out. Messages about the users are appended to `notes` and `warnings`.
    """
    names, is_named = users.names(), ~users.placeholders()
    by = " and ".join(column.label for column in roles.users)
    known = slice(None) if is_named.all() else is_named[whose]
    n_named, n_unknown = int(is_named.sum()), whose.size - whose[known].size
    may_be_renamed = bool(roles.clock) and not options.user_columns
    is_one = n_named <= 1 or (
        may_be_renamed and _is_one_user_renamed(roles.users, whose[known], log.times[known])
    )
    if not is_one and len(names) * len(log.states) > limits.MAX_USERS:
        raise InputError(f"{table.source} has over {limits.MAX_USERS:,} users by {by}: split it")
    if is_one and n_named > 1:
        notes.append(f"1 user, under {n_named:,} successive values of {by}")
    else:
        notes.append(f"1 user by {by}" if is_one else f"{n_named:,} users by {by}")
    if n_unknown and n_named:
        example = names[is_named.argmin()]
        unknown = f"{n_unknown:,} rows have a placeholder for their user ({example})"
        # If those rows share no moment with the only user's rows, they are that user's too.
        if is_one and (not roles.clock or _follow_in_time(is_named[whose], log.times)):
            notes.append(f"{unknown}, and count as this user's")
        else:
            warnings.append(f"{unknown} and are left out: to keep them, write their user's name")
            rows = np.flatnonzero(is_named[whose])
            log = Log("", log.states[:, rows], log.times[rows[: log.times.size]], rows)
            whose, names = (np.cumsum(is_named) - 1)[whose[rows]], list(compress(names, is_named))
    if is_one:
        return [log]
    warnings += users.doubts()
    return list(_split(log, whose, names))


def _split(log: Log, whose: Ints, names: list[str]) -> Iterator[Log]:
    # NumPy sorts small integers in linear time.
    order = np.argsort(whose.astype(np.uint16), kind="stable")
    for name, own in zip(names, np.split(order, np.cumsum(np.bincount(whose))[:-1]), strict=True):
        rows = own if isinstance(log.rows, range) else log.rows[own]
        yield Log(name, log.states[:, own], log.times[own[: log.times.size]], rows)


def without_rare_users(table: TraceTable, logs: list[Log], warnings: list[str]) -> list[Log]:
    """Return the logs of the users whose every channel is measured in two slots in a row.

    Any other user cannot be fitted, and that should not prevent the fits of the rest. A message
    that names those users is appended to `warnings`. If no user remains, the table is refused.
    """
    kept, left_out = [], []
    for log in logs:
        is_measured = log.states != MISSING
        if (is_measured[:, 1:] & is_measured[:, :-1]).any(axis=1).all():
            kept.append(log)
        else:
            left_out.append(log.user)
    advice = "if users report at different rates, give --slot-ms"
    if not kept:
        cause = f"{table.source}: no user has two measured slots in a row"
        raise InputError(
            f"{cause}: {advice}; if there is only one user, give --user-column {NO_USERS}"
        )
    if left_out:
        listed = ", ".join(left_out[:5]) + (", ..." if left_out[5:] else "")
        cause = f"{len(left_out):,} of {len(logs):,} users have no two measured slots in a row"
        warnings.append(f"{cause} and are left out ({listed}): {advice}")
    return kept


def _is_one_user_renamed(columns: Sequence[Column], users: Ints, times: Floats) -> bool:
    """Return whether the users are one phone, which gets a new RNTI from each cell that it joins.

    Then each RNTI is used for one stretch of time, and the stretches do not overlap.
    """
    if not plain_name(columns[0].name).endswith("rnti"):
        return False
    n_changes, n_users = np.count_nonzero(np.diff(users)), np.count_nonzero(np.bincount(users))
    return bool(n_changes == n_users - 1) and _follow_in_time(users, times)


def _follow_in_time(users: Array, times: Floats) -> bool:
    """Return whether the time advances wherever the user changes from one row to the next."""
    changes = np.flatnonzero(np.diff(users))
    return bool(np.all(times[changes + 1] > times[changes]))
