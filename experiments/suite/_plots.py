"""Draws the plot in the report of a score."""

from matplotlib.figure import Figure

from markov_downlink.evaluation.reports import new_figure, plain
from markov_downlink.experiments.suite._references import references
from markov_downlink.experiments.suite._results import Score, sees_state

_LEAST_RIGHT_EDGE = 1.3


def task_figure(scored: Score, rivals: list[Score]) -> Figure:
    """Plot the score on each task, beside the scores of the `rivals` and the task's ceiling.

    The ceiling is an upper bound on the score. `rivals` are the scores of other policies.
    """
    names = [task.name for task in scored.tasks]
    figure, axes = new_figure(9, 1.3 + 0.25 * len(names))
    edge = max(_LEAST_RIGHT_EDGE, *(1.05 * task.score_interval[1] for task in scored.tasks))
    others = [
        (rival[name].score, row)
        for rival in rivals
        for row, name in enumerate(names)
        if not sees_state(rival) and rival[name].played[0].figures
    ]
    axes.plot(*zip(*others, strict=True), "o", color="0.7", markersize=4, label="baselines")
    for row, task in enumerate(scored.tasks):
        ceiling, is_first = references()[task.name].ceiling, row == 0
        marker = "|" if ceiling < edge else ">"
        axes.plot(min(ceiling, edge), row, marker, color="black", markersize=7, clip_on=False)
        axes.plot(task.score_interval, [row, row], color="tab:red", linewidth=2)
        axes.plot(
            task.score,
            row,
            "D" if any(one.figures for one in task.played) else "x",
            color="tab:red",
            markersize=5,
            label=plain(scored.policy) if is_first else None,
        )
    axes.plot([], [], "|", color="black", label="ceiling")
    axes.axvline(1, color="0.35", linewidth=0.8, linestyle="--", zorder=1)
    axes.set_yticks(range(len(names)), names, fontsize=9)
    axes.set(xlim=(-0.03, edge), ylim=(len(names) - 0.5, -0.5))
    axes.set(xlabel="score (random = 0, best classical = 1)")
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
    return figure
