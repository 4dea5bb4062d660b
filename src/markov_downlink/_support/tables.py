"""Tables of text cells, which read the same in the terminal and in a report."""

import io
import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple, TypeVar

from rich import box
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

Item = TypeVar("Item")


class Table(NamedTuple):
    """A title, the column headings, and rows of cells that are already formatted as text."""

    title: str
    header: list[str]
    rows: list[list[str]]

    def without_constant_columns(self) -> "Table":
        """Return the table without the columns that have the same value in every row.

        Those values are added to the title. The first column names the rows, so it always stays. A
        table with only one row is not changed.
        """
        columns = dict(enumerate(zip(*self.rows, strict=True)))
        same = [at for at, cells in columns.items() if at and len(set(cells)) == 1]
        if len(self.rows) < 2 or not same:
            return self
        shared = [f"{self.header[at]} {columns[at][0]}" for at in same if columns[at][0] != "-"]
        title = self.title + (f". In every row: {', '.join(shared)}" if shared else "")
        header, *rows = (
            [cell for at, cell in enumerate(row) if at not in same]
            for row in (self.header, *self.rows)
        )
        return Table(title, header, rows)


def figure(
    value: float | None, interval: Sequence[float] | None = None, decimals: int | None = None
) -> str:
    """Format a number as "value ± half-width of `interval`", or as "-" if it is None.

    `interval` is the pair (low, high). Without it, only the value is shown. `decimals` is the
    number of decimals. By default there are enough for three significant digits, but at most four.
    """
    if value is None:
        return "-"
    if decimals is None:
        decimals = min(max(2 - math.floor(math.log10(abs(value) or 1)), 0), 4)
    error = "" if interval is None else f" ± {(interval[1] - interval[0]) / 2:.{decimals}f}"
    return f"{value:z.{decimals}f}{error}"


def places(sizes: Iterable[int]) -> list[str]:
    """Return each item's rank as text, given the sizes of the groups of tied items, best first.

    For example, the sizes 2 and 1 give "1=", "1=" and "3".
    """
    marks: list[str] = []
    for size in sizes:
        marks += [f"{len(marks) + 1}{'=' if size > 1 else ''}"] * size
    return marks


def tied_groups(
    best_first: Iterable[Item], are_tied: Callable[[Item, Item], bool]
) -> list[list[Item]]:
    """Split a ranking into groups, in which each item is tied with the first of its group."""
    groups: list[list[Item]] = []
    for item in best_first:
        if groups and are_tied(item, groups[-1][0]):
            groups[-1].append(item)
        else:
            groups.append([item])
    return groups


def listing(items: Sequence[str], most: int = 8) -> str:
    """Join items as "a, b and c". Any after the first `most` are only counted: "and 2 more"."""
    shown = [*items[:most], *([f"{len(items) - most} more"] if len(items) > most else [])]
    return " and ".join([", ".join(shown[:-1]), shown[-1]]) if len(shown) > 1 else "".join(shown)


def table_text(table: Table) -> str:
    """Return a table as plain text, as wide as its cells need.

    A terminal that is too narrow wraps the lines, so no digit is ever cut off.
    """
    grid = RichTable(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for position, heading in enumerate(table.header):
        grid.add_column(
            Text(" ".join(heading.splitlines())),
            justify="right" if position else "left",
            no_wrap=True,
        )
    for row in table.rows:
        grid.add_row(*map(Text, row))
    page = io.StringIO()
    Console(file=page, width=10_000, force_jupyter=False, color_system=None).print(grid)
    header, rule, body = page.getvalue().split("\n", 2)
    # The rule is made of hyphens, because `print` fails if the terminal's encoding has no
    # box-drawing characters.
    return f"{table.title}\n{header}\n{'-' * len(rule)}\n{body}"
