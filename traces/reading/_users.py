"""Logs with a row for each user and time, and tables with a row for each user."""

import math
import re
import unicodedata
from collections.abc import Sequence

import numpy as np
import polars as pl

from markov_downlink._support.arrays import Array, Bools, Floats, Ints
from markov_downlink._support.errors import InputError
from markov_downlink.traces._trace import ReadingOptions
from markov_downlink.traces.reading._clock import unwrapped
from markov_downlink.traces.reading._columns import NO_USERS, Roles
from markov_downlink.traces.tables import (
    Block,
    Cell,
    Column,
    TraceTable,
    hints_at_user,
    names_measurement,
    plain_name,
    trimmed,
)

_MOST_CANDIDATES, _MOST_ROWS = 64, 20_000
_FEWEST_SLOTS_ACROSS = 8
_LIKELY_GAIN, _CLEAR_GAIN = 1.5, 2.5  # times 1 / √rows: about two and three standard errors
# What logs write where they do not know the user: a word, -1, or the largest value of a field.
_PLACEHOLDER = re.compile(
    r"-+|\?|nan|n/?a|#n/a|null|none|unknown|invalid|0xf{4,}"
    r"|(-1|-99+|65535|2147483647|4294967295|9223372036854775807)(\.0)?"
)
_ZERO = re.compile(r"(0x)?0+(\.0)?")
_ONE = re.compile(r"(0x)?0*1(\.0)?")


class Users:
    """Numbers users in the order in which they first appear."""

    def __init__(self, table: TraceTable, columns: Sequence[Column]) -> None:
        self._table, self._columns = table, columns
        self._numbers: dict[tuple[str, ...], int] = {}

    def of(self, block: Block) -> Array:
        labels = block.labels[: len(self._columns)]
        if not labels:
            return np.zeros(block.rows.size, np.int64)
        written = pl.DataFrame({str(i): one.cast(pl.String) for i, one in enumerate(labels)})
        is_one_user = all(one.eq_missing(one[0]).all() for one in written)
        seen = written.head(1) if is_one_user else written.unique(maintain_order=True)
        names = list(zip(*(trimmed(one).to_list() for one in seen), strict=True))
        if not all(map(all, names)):
            mend = f"give every row its user, or --user-column {NO_USERS}"
            for column, cells in zip(self._columns, labels, strict=True):
                self._table.require(column, block.rows, (trimmed(cells) != "").to_numpy(), mend)
        numbers = [self._numbers.setdefault(name, len(self._numbers)) for name in names]
        if is_one_user:
            return np.full(block.rows.size, numbers[0], np.int32)
        seen = seen.with_columns(user=pl.Series(numbers, dtype=pl.Int32))
        joined = written.join(seen, written.columns, how="left", maintain_order="left")
        return joined["user"].to_numpy()

    def names(self) -> list[str]:
        labels = [column.label.lstrip("%# ") for column in self._columns]
        return [
            " ".join(" ".join(map(" ".join, zip(labels, cells, strict=True))).split())
            for cells in self._numbers
        ]

    def placeholders(self) -> Bools:
        """Return for each user whether its name is only a placeholder, such as RNTI -1."""
        marks = np.array(
            [
                [bool(_PLACEHOLDER.fullmatch(one.lower())) for one in cells]
                for cells in self._numbers
            ]
        )
        # At only one end of a link, such a value is the broadcast address.
        found = marks.all(axis=1)
        for index, cells in self._cellular_identities():
            # No phone has the identity 0, but a simulator may number its users from 0.
            has_one = any(map(_ONE.fullmatch, cells))
            found |= marks[:, index] | [not has_one and bool(_ZERO.fullmatch(c)) for c in cells]
        return np.asarray(found)

    def _cellular_identities(self) -> list[tuple[int, list[str]]]:
        """Return the place and the values of each user column that is an RNTI, IMSI or the like."""
        return [
            (index, [cells[index] for cells in self._numbers])
            for index, column in enumerate(self._columns)
            if plain_name(column.name).endswith(("rnti", "imsi", "imei", "supi"))
        ]

    def doubts(self) -> list[str]:
        """A warning if two names differ only as a slip of the pen would make them."""
        for index, cells in self._cellular_identities():
            if any(map(_ZERO.fullmatch, cells)) and any(map(_ONE.fullmatch, cells)):
                zero = f"{self._columns[index].label} 0"
                return [f"{zero} is read as a user: if it means an unknown user, write -1 instead"]
        seen: dict[str, str] = {}
        for name in self.names():
            spelling = unicodedata.normalize("NFKC", name).casefold().rstrip(".")
            if (other := seen.setdefault(spelling, name)) != name:
                return [f"{other!r} and {name!r} count as two users: if one, spell it alike"]
        return []


def is_one_user_renamed(columns: Sequence[Column], users: Ints, times: Floats) -> bool:
    """Return whether the users are one phone, which gets a new RNTI from each cell that it joins.

    Then each RNTI is used for one stretch of time, and the stretches do not overlap.
    """
    if not plain_name(columns[0].name).endswith("rnti"):
        return False
    n_changes, n_users = np.count_nonzero(np.diff(users)), np.count_nonzero(np.bincount(users))
    return bool(n_changes == n_users - 1) and follow_in_time(users, times)


def follow_in_time(users: Array, times: Floats) -> bool:
    """Return whether the time advances wherever the user changes from one row to the next."""
    changes = np.flatnonzero(np.diff(users))
    return bool(np.all(times[changes + 1] > times[changes]))


def check_rows_are_slots(table: TraceTable, roles: Roles, options: ReadingOptions) -> list[str]:
    """A refusal or a warning for a table that is wider than it is long."""
    n_columns = len(roles.channels)
    if n_columns < _FEWEST_SLOTS_ACROSS or options.columns:
        return []
    n_rows = table.count_rows(at_most=n_columns)
    if n_rows >= n_columns:
        return []
    mend = "drop --transpose" if options.transpose else "if each row is a user, add --transpose"
    doubt = f"it has {n_columns:,} channels of only {n_rows:,} slots: {mend}"
    has_names = any(column.name and not column.name.isdigit() for column in roles.channels)
    labels_rows = any(len(set(c.sample)) == len(c.sample) for c in (*roles.users, *roles.ignored))
    if n_columns > 2 * n_rows and (labels_rows or not has_names) and not options.transpose:
        raise InputError(f"{table.source}: {doubt}, or else name its columns")
    return [doubt]


def check_for_hidden_users(table: TraceTable, roles: Roles, options: ReadingOptions) -> list[str]:
    """Refuse a log that seems to mix users, or only warn if told which columns name them."""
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
    raise InputError(f"{table.source}: {doubt}, or if they do not, {otherwise}")


def _likely_user_columns(table: TraceTable, roles: Roles, options: ReadingOptions) -> list[Column]:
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
    """`steps` are the clock's, and NaN from one known user to the next."""
    is_hinted, is_within = hints_at_user(column.name), ~np.isnan(steps)
    changes = (np.diff(ids) != 0) & is_within
    if not changes.any() or np.unique(ids).size > ids.size / 2:
        return False
    falls, repeats = steps < 0, steps == 0
    if falls.any() and changes[falls].all() and changes.sum() <= 2 * falls.sum():
        return True  # one user's rows after another's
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
    # A chain that hops between users changes state more often than each of them does.
    order = np.argsort(ids, kind="stable")
    flips_apart = np.diff(is_on[order])[np.diff(ids[order]) == 0].mean()
    gain = (np.diff(is_on)[is_within].mean() - flips_apart) * math.sqrt(ids.size)
    if takes_turns:
        return bool(is_hinted or column.kind == Cell.TEXT or gain > _LIKELY_GAIN)
    return bool(gain > _CLEAR_GAIN and (is_hinted or _has_own_memory(ids[order], is_on[order])))


def _once_at_each_stamp(ids: Ints, repeats: Bools) -> bool:
    """Whether a stamp has each value once, and mostly those of the stamp before."""
    span = ids.max() + 1
    pairs = np.append(0, np.cumsum(~repeats)) * span + ids
    n_clashes = pairs.size - np.unique(pairs).size
    return bool(n_clashes <= 0.05 * repeats.sum() and np.isin(pairs - span, pairs).mean() >= 0.5)


def _takes_turns(ids: Ints) -> bool:
    """Whether a value nearly always comes back after the same number of rows."""
    order = np.argsort(ids, kind="stable")
    returns = np.diff(order)[np.diff(ids[order]) == 0]
    return bool(np.median(returns) > 1 and np.mean(returns == np.median(returns)) >= 0.8)


def _has_own_memory(ids: Ints, is_on: Bools) -> bool:
    """Of rows sorted by `ids`. A column that follows the signal explains it, but has no memory."""
    _, group, sizes = np.unique(ids, return_inverse=True, return_counts=True)
    rest: Array = is_on - (np.bincount(group, is_on) / sizes)[group]
    return bool(rest[1:] @ rest[:-1] > 0.3 * (rest @ rest) > 0.03 * ids.size)
