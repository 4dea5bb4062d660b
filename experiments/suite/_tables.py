"""Builds the tables of a score, and formats them for the terminal, Markdown and LaTeX."""

import re

import numpy as np

from markov_downlink._support.tables import Table, figure, table_text
from markov_downlink._support.tasks import TASKS
from markov_downlink.envs.objectives import objective_of
from markov_downlink.experiments.suite._references import references
from markov_downlink.experiments.suite._results import (
    Score,
    groups_of,
    interval_text,
    scope_of,
    sees_state,
)
from markov_downlink.experiments.suite._rivals import ranked, rivals_of

_RIVALS_IN_TERMINAL = 3
_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
    "upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
)
_LATEX = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "`": r"\texttt{\char18}",
    **{character: f"\\{character}" for character in "&%$#_{}"},
    **{
        letter: rf"\ensuremath{{\{name}}}"
        for letter, name in zip("αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ", _GREEK.split(), strict=True)
    },
}


def standings(scores: list[Score]) -> Table:
    """Return a table with a row for each score. All scores must cover the same tasks.

    It has a column for each track that was scored in full, and one for each remaining task.
    """
    columns = [list(_columns(one).values()) for one in scores]
    rows = [[_label(one), *cells] for one, cells in zip(scores, columns, strict=True)]
    title = f"Scores on {scope_of(scores[0])}, with 95% intervals"
    return Table(title, ["policy", *_columns(scores[0])], rows)


def task_table(scored: Score) -> Table:
    """Return a table of one policy's score and measurements, with a row for each task."""
    rows = []
    for task in scored.tasks:
        reference = references()[task.name]
        figures = [value for one in task.played for value in one.figures]
        abandoned = np.mean([value for one in task.played for value in one.abandoned] or 0)
        unit = objective_of(TASKS[task.name]).name
        best = np.mean(reference.best.figures[: groups_of(scored.quick)])
        rows.append(
            [
                task.name,
                interval_text(task.score, task.score_interval) if figures else "not played",
                f"{unit} {np.mean(figures):.4g}" if figures else "-",
                f"{abandoned:.0%}" if abandoned else "-",
                f"{reference.best_policy} {best:.4g}",
                f"{figure(reference.ceiling, decimals=2)} {reference.ceiling_kind}",
            ]
        )
    header = ["task", "score", "measured", "runs abandoned", "best classical", "ceiling"]
    return Table(f"{_label(scored)} on each task", header, rows)


def score_text(scored: Score) -> str:
    """Return the text that the command `score` prints.

    It has a table of the tasks, a table of the policy beside the three best scores that come with
    the package, and a summary.
    """
    nearby = standings(ranked([scored, *rivals_of(scored)[:_RIVALS_IN_TERMINAL]]))
    return "\n".join([table_text(task_table(scored)), table_text(nearby), f"{scored!r}\n"])


def markdown(table: Table) -> str:
    """Return a table as Markdown. Only the first column, which holds users' labels, is escaped."""
    rule = ["---", *["--:"] * (len(table.header) - 1)]
    rows = ([_markdown_text(label), *cells] for label, *cells in table.rows)
    lines = (f"| {' | '.join(row)} |" for row in [table.header, rule, *rows])
    return "".join(f"{line}\n" for line in lines)


def latex(table: Table) -> str:
    """Return a table as a LaTeX `tabular` that needs no extra package."""
    lines = [
        f"% {_one_line(table.title)}",
        rf"\begin{{tabular}}{{l{'r' * (len(table.header) - 1)}}}",
        r"\hline",
        " & ".join(table.header) + r" \\",
        r"\hline",
        *map(_latex_line, table.rows),
        r"\hline",
        r"\end{tabular}",
    ]
    return "".join(f"{line}\n" for line in lines)


def latex_row(scored: Score) -> str:
    """Return the score as one row of a LaTeX table, after a comment that names the columns."""
    table = standings([scored])
    return f"% {' & '.join(table.header)}\n{_latex_line(table.rows[0])}"


def _columns(scored: Score) -> dict[str, str]:
    """Return one score's row of the table of scores, as a dict from column heading to text."""
    cells = {}
    if scored.whole_suite:
        cells["overall"] = interval_text(scored.score, scored.score_interval)
    for track, value in scored.tracks.items():
        if value is not None and (ends := scored.track_intervals[track]):
            cells[track] = interval_text(value, ends)
    loose = [task for task in scored.tasks if scored.tracks[task.track] is None]
    cells |= {task.name: interval_text(task.score, task.score_interval) for task in loose}
    n_played = sum(not any(one.refusal for one in task.played) for task in scored.tasks)
    return cells | {"tasks played": f"{n_played}/{len(scored.tasks)}"}


def _label(scored: Score) -> str:
    marks = " (sees the state)" * sees_state(scored) + " (quick)" * scored.quick
    return _one_line(scored.policy) + marks


def _one_line(text: str) -> str:
    return " ".join("".join(one if one.isprintable() else " " for one in text).split())


def _markdown_text(text: str) -> str:
    return re.sub(r"[\\`*_{}\[\]<>|&$~@#]|:(?=/|\w+:)|(?<=www)\.", r"\\\g<0>", text)


def _latex_line(row: list[str]) -> str:
    """Return one row of a LaTeX table.

    The label is put in braces. Otherwise LaTeX would read a leading [ or * as part of the line
    break that ends the row before.
    """
    label = re.sub(r"([-',])(?=\1)", r"\1{}", "".join(_LATEX.get(one, one) for one in row[0]))
    cells = (re.sub(r"\[.*\]", r"{\\scriptsize \g<0>}", cell) for cell in row[1:])
    return " & ".join([f"{{{label}}}", *cells]) + r" \\"
