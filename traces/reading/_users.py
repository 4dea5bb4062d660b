"""Identify the user of each row, in a log that has a row for each user and time."""

import re
import unicodedata
from collections.abc import Sequence

import numpy as np
import polars as pl

from markov_downlink._support.arrays import Array, Bools
from markov_downlink.traces.reading._columns import NO_USERS
from markov_downlink.traces.tables import Block, Column, TraceTable, plain_name, trimmed

# What logs write where they do not know the user: a word, -1, or the largest value of a field.
_PLACEHOLDER = re.compile(
    r"-+|\?|nan|n/?a|#n/a|null|none|unknown|invalid|(0x)?0*(f{4,}|7f{7,})"
    r"|(-1|-99+|65535|2147483647|4294967295|9223372036854775807)(\.0)?"
)
_ZERO = re.compile(r"(0x)?0+(\.0)?")
_ONE = re.compile(r"(0x)?0*1(\.0)?")


class Users:
    """Gives each user a number, in the order in which the users first appear."""

    def __init__(self, table: TraceTable, columns: Sequence[Column]) -> None:
        self._table, self._columns = table, columns
        self._numbers: dict[tuple[str, ...], int] = {}

    def of(self, block: Block) -> Array:
        """Return an array with the number of each row's user. A new user gets the next number."""
        labels = block.labels[: len(self._columns)]
        if not labels:
            return np.zeros(block.rows.size, np.int64)
        written = pl.DataFrame({str(i): one.cast(pl.String) for i, one in enumerate(labels)})
        is_one_user = all(one.eq_missing(one[0]).all() for one in written)
        seen = written.head(1) if is_one_user else written.unique(maintain_order=True)
        names = list(zip(*(trimmed(one).to_list() for one in seen), strict=True))
        if not all(map(all, names)):
            advice = f"give every row its user, or add --user-column {NO_USERS}"
            for column, cells in zip(self._columns, labels, strict=True):
                self._table.require(column, block.rows, (trimmed(cells) != "").to_numpy(), advice)
        numbers = [self._numbers.setdefault(name, len(self._numbers)) for name in names]
        if is_one_user:
            return np.full(block.rows.size, numbers[0], np.int32)
        seen = seen.with_columns(user=pl.Series(numbers, dtype=pl.Int32))
        joined = written.join(seen, written.columns, how="left", maintain_order="left")
        return joined["user"].to_numpy()

    def names(self) -> list[str]:
        """Return a name, such as "IMSI 7", for each user seen so far."""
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
        """Return a pair for each user column that holds an RNTI, an IMSI or the like.

        The pair is the column's position among the user columns, and its text for each user.
        """
        return [
            (index, [cells[index] for cells in self._numbers])
            for index, column in enumerate(self._columns)
            if plain_name(column.name).endswith(("rnti", "imsi", "imei", "supi"))
        ]

    def doubts(self) -> list[str]:
        """Return a warning if a user may be a placeholder, or a misspelling of another user."""
        for index, cells in self._cellular_identities():
            if any(map(_ZERO.fullmatch, cells)) and any(map(_ONE.fullmatch, cells)):
                zero = f"{self._columns[index].label} 0"
                return [f"{zero} is read as a user: if it means an unknown user, write -1 instead"]
        seen: dict[str, str] = {}
        for name in self.names():
            spelling = unicodedata.normalize("NFKC", name).casefold().rstrip(".")
            if (other := seen.setdefault(spelling, name)) != name:
                return [
                    f"{other!r} and {name!r} are read as two users: if they are the same user, "
                    "spell the name the same way in every row"
                ]
        return []
