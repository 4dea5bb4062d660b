"""Writes the folder of a score: its JSON file, its matrix, its tables and its HTML report."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from markov_downlink._support.files import make_room
from markov_downlink._support.views import write_view
from markov_downlink.evaluation.reports import Picture, Section, csv_text, page
from markov_downlink.experiments.suite._results import Score, headline, refusals
from markov_downlink.experiments.suite._rivals import ranked, rivals_of
from markov_downlink.experiments.suite._tables import latex, markdown, standings, task_table

OUTPUTS = ("score.json", "matrix.csv", "table.md", "table.tex", "report.html")
_LONGEST_NAME = 60
_HOW_TO_READ = (
    "On each task the best classical policy scores 1, and random 0. A track's score, and the "
    "overall one, is the interquartile mean over its tasks and the training seeds, with a 95% "
    "stratified bootstrap interval. A task that a policy cannot play counts 0. A run counts as "
    "abandoned if the policy gave up on one of its queues, and such runs lower the score."
)
_CAPTION = (
    "The score on each task, with its 95% interval. A cross marks a task that was not played. The "
    "ceiling is an upper bound on the score, and an arrow marks one beyond the edge of the plot. "
    "Only a ceiling of the kind “optimum” is known to be reachable."
)


def folder_for(label: str) -> Path:
    """Return the default output folder for the policy with this label."""
    name = re.sub(r"\W+", "-", label, flags=re.ASCII)[-_LONGEST_NAME:].strip("-")
    return Path("out", f"score-{name or 'policy'}")


def write_score(
    scored: Score, folder: Path, label: str | None = None, more: Sequence[Section] = ()
) -> None:
    """Write all the files of a score into `folder`. Earlier results move to `previous/`.

    The tables and the report show `label`, if it is given, instead of the score's own label. The
    report gets the sections in `more` after its summary.
    """
    from markov_downlink.evaluation.reports import png_bytes
    from markov_downlink.experiments.suite._plots import task_figure

    make_room(folder, OUTPUTS)
    scored.save(folder / "score.json")
    scored = replace(scored, policy=label or scored.policy)
    names, rivals = [task.name for task in scored.tasks], rivals_of(scored)
    rows = [dict(zip(names, row, strict=True)) for row in scored.matrix.tolist()]
    table = standings(ranked([scored, *rivals]))
    picture = Picture(png_bytes(task_figure(scored, rivals)), _CAPTION)
    sections = [
        Section("", [f"{headline(scored)}.", *refusals(scored)[:1], _HOW_TO_READ]),
        *more,
        Section("Tracks", [table]),
        Section("Tasks", [picture, task_table(scored), *refusals(scored)[1:]]),
    ]
    write_view(folder / "matrix.csv", csv_text(rows))
    write_view(folder / "table.md", f"{table.title}\n\n{markdown(table)}")
    write_view(folder / "table.tex", latex(table))
    write_view(folder / "report.html", page(f"Score of {scored.policy}", sections))
