"""The leaderboard's page: `python benchmarks/suite/leaderboard.py > docs/leaderboard.md`."""

import re
import sys

import numpy as np

from markov_downlink._support.tables import Table
from markov_downlink._support.tasks import SUITE, TASKS, Task
from markov_downlink.baselines import BASELINES
from markov_downlink.experiments.suite._references import references
from markov_downlink.experiments.suite._rivals import shipped_scores
from markov_downlink.experiments.suite._tables import markdown, standings

CLASSICAL = set(BASELINES) - {"genie", "optimal", "random"}
LEAST_STEP = 0.02

PAGE = """# Leaderboard

Scores on [{suite}](suite.md), with 95% intervals. On each task the best classical policy
scores 1, and `random` 0. A task that a policy cannot play counts 0.
[Contributing](../CONTRIBUTING.md#a-leaderboard-row) says how to add a row;
`benchmarks/suite/leaderboard.py` writes this page from the shipped score files.

{standings}
## The tasks, and why each is there

A task separates policies if some baseline's interval lies between 0.05 and 0.95. "Levels" counts
the classical policies, from the best down, whose interval lies at least {step} below that of the
last one counted. The figures are weighted throughputs, or with queues backlogs. "Load" is the share
of the best known boundary: the true one for up to four users, and else the most that `maxweight`,
`queue-whittle` or `overdue` carried in long runs. [The suite](suite.md#ceilings) explains the
ceilings.

{tasks}"""


def task_row(task: Task) -> list[str]:
    reference = references()[task.name]
    rivals = [
        (one[task.name], one.policy)
        for one in shipped_scores()
        if one.policy in CLASSICAL and not one[task.name].played[0].refusal
    ]
    rivals.sort(key=lambda rival: -rival[0].score)
    levels = [rivals[0]]
    for rival in rivals:
        if rival[0].score_interval[1] <= levels[-1][0].score_interval[0] - LEAST_STEP:
            levels.append(rival)
    return [
        task.name,
        f"{task.runs} × {task.slots:,}",
        f"{reference.load:.2f}" if reference.load else "",
        f"{reference.best_policy} {np.mean(reference.best.figures):.4g}",
        f"{np.mean(reference.random.figures):.4g}",
        f"{levels[1][1]} {levels[1][0].score:.2f}",
        str(len(levels)),
        f"{reference.ceiling:.2f} {reference.ceiling_kind}",
    ]


if __name__ == "__main__":
    # An interval goes under its score, so that the table fits a page.
    table = markdown(standings(shipped_scores()))
    table = re.sub(r" \[([\d.]+), ([\d.]+)\]", r"<br><sub>\1–\2</sub>", table)
    header = ["task", "runs × slots", "load", "best classical", "random", "next level", "levels"]
    tasks = Table("", [*header, "ceiling"], [*map(task_row, TASKS.values())])
    page = PAGE.format(suite=SUITE, step=LEAST_STEP, standings=table, tasks=markdown(tasks))
    sys.stdout.buffer.write(page.encode())
