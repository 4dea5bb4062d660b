"""Rewrite a text that has a line for each user as one that has a line for each slot."""

import math
from dataclasses import replace

import polars as pl

from markov_downlink._support import limits
from markov_downlink._support.errors import InputError
from markov_downlink.traces.tables._layout import find_separator, first_lines, is_comment, split
from markov_downlink.traces.tables._names import user_names
from markov_downlink.traces.tables._size import BYTES_PER_CELL, require_small
from markov_downlink.traces.tables._text import Text

_SAMPLE_CHARACTERS = 2**16


def transposed(text: Text) -> Text:
    """Return a new, tab-separated `Text` in which the rows and the columns are swapped.

    A short line is padded with missing values. A title and any comments are left out.
    """
    if text.data.count(b"\n") > limits.MAX_USERS:
        raise InputError(f"{text.source} has over {limits.MAX_USERS:,} rows: drop --transpose")
    first = first_lines(text, math.inf)
    separator = find_separator([line[:_SAMPLE_CHARACTERS] for line in first.values()], ())
    lines = text.data.decode().split("\n")[min(first) :]
    rows = [split(line.rstrip(), separator) for line in lines if not is_comment(line)]
    rows = [row for row in rows if any(row[1:])]
    if not rows:
        raise text.error(min(first), "no row has several slots: drop --transpose")
    corner, *heads = rows[0]
    if (not corner or user_names([corner])) and len(set(heads)) == len(heads):
        # This header numbers the slots, although its first cell labels the column of users.
        rows[0][0] = "index"
    length = max(index for row in rows for index, cell in enumerate(row) if cell) + 1
    require_small(text.source, length * len(rows) * BYTES_PER_CELL)
    columns = {
        str(index): [cell or "-" for cell in row[:length]] + ["-"] * (length - len(row))
        for index, row in enumerate(rows)
    }
    data = pl.DataFrame(columns).write_csv(include_header=False, separator="\t").encode()
    return replace(text, data=data, notes=(*text.notes, "transposed"), row_word="column")
