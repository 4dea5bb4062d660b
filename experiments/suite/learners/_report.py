"""Presents a learner's score in the terminal, and writes its folder."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from markov_downlink._support.tables import Table, table_text
from markov_downlink.evaluation.reports import Picture, Section
from markov_downlink.experiments.suite._files import write_score
from markov_downlink.experiments.suite._tables import latex_row, score_text
from markov_downlink.experiments.suite.learners._results import LearnerScore, conditions

_CAPTION = (
    "The score against the slots of training. A checkpoint is scored on an eighth of the runs, so "
    "it is noisier than the final score, which is shown with its 95% interval over the seeds and "
    "the runs. The dashed line is the best classical policy on the task. A learner that never "
    "calls task.checkpoint has only its final point."
)


def learner_text(scored: LearnerScore) -> str:
    """Return the text that the command `score --learner` prints."""
    return f"{table_text(_training_table(scored))}\n{score_text(_with_budget_in_label(scored))}"


def learner_latex_row(scored: LearnerScore) -> str:
    """Return the score as one row of a LaTeX table. Its label gives the budget."""
    return latex_row(_with_budget_in_label(scored))


def write_learner_score(scored: LearnerScore, folder: Path) -> None:
    """Write the same files as for a policy, with the learning curves added to the report."""
    from markov_downlink.evaluation.reports import png_bytes
    from markov_downlink.experiments.suite.learners._plots import curve_figure

    curves = Picture(png_bytes(curve_figure(scored)), _CAPTION)
    learning = Section("Learning", [*conditions(scored), curves, _training_table(scored)])
    write_score(scored, folder, _with_budget_in_label(scored).policy, [learning])


def _with_budget_in_label(scored: LearnerScore) -> LearnerScore:
    """Return the score with a label for tables, so that a copied row keeps its conditions."""
    mark = "" if scored.comparable else ", not comparable"
    return replace(scored, policy=f"{scored.policy} ({scored.budget:,} slots{mark})")


def _training_table(scored: LearnerScore) -> Table:
    rows = [
        [
            name,
            " ".join(f"{one:.3f}" for one in scored[name].scores),
            f"{max(one.slots_used for one in records):,}",
            f"{np.mean([one.wall_seconds for one in records]):,.1f} s",
            f"{np.mean([one.cpu_seconds for one in records]):,.1f} s",
        ]
        for name, records in scored.training.items()
    ]
    header = ["task", "score of each seed", "most slots used", "mean wall time", "mean CPU time"]
    return Table("Training on each task", header, rows)
