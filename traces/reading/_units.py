"""Check the unit of a signal whose table writes the unit in a column of its own."""

import re

import numpy as np

from markov_downlink.traces.reading._columns import Roles
from markov_downlink.traces.tables import Cell, Column, TraceTable, plain_name, trimmed

_UNIT = re.compile(
    r"[kmgt]?i?(bps|hz|(b|bits?|bytes?)(/s|/sec|ps)?)|[mμun]?(s|secs?|w)|db\w{0,2}|[kmg]"
)


def common_unit(table: TraceTable, roles: Roles) -> str:
    """Return the unit that is written beside the channels' values, or "" if there is none.

    Refuse a channel whose unit changes, because one threshold cannot serve two units.
    """
    units, texts = set(), [column for column in table.columns if column.kind == Cell.TEXT]
    for channel in roles.channels:
        for column in (one for one in texts if _holds_unit_of(channel, one, table, roles)):
            unit = next(filter(_is_unit, column.sample))
            advice = (
                f"{channel.label} is in {unit} in other rows, and a threshold needs one unit. "
                "Convert all its values to the same unit"
            )
            for block in table.blocks([channel], [column]):
                is_missing = np.isnan(block.values[0])
                is_same = (trimmed(block.labels[0]) == unit).to_numpy()
                table.require(column, block.rows, is_same | is_missing, advice)
            units.add(unit)
    return units.pop() if len(units) == 1 else ""


def _holds_unit_of(channel: Column, column: Column, table: TraceTable, roles: Roles) -> bool:
    """Return whether `column` holds units, and either follows `channel` or is named for it."""
    name, before = plain_name(column.name), table.columns[max(column.position - 1, 0)]
    if name in ("unit", "units"):
        # Such a column serves every channel, unless it follows the value that it belongs to.
        is_clock = roles.clock and before is roles.clock.column
        is_named = before.kind != Cell.NUMBER or is_clock or before in roles.users
    else:
        is_named = "unit" in name and re.sub("units?", "", name) == plain_name(channel.name)
    if before is not channel and not is_named:
        return False
    spellings = {column.sample[row] for row in np.flatnonzero(column.kinds == Cell.TEXT)}
    return sum(map(_is_unit, spellings)) > len(spellings) / 2


def _is_unit(cell: str) -> bool:
    return bool(_UNIT.fullmatch(cell.casefold().strip("[](),;")))
