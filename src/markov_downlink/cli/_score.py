"""`markov-downlink score`."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from markov_downlink._support.errors import InputError
from markov_downlink.cli import _options as options


def score(
    policy: Annotated[
        list[str],
        typer.Option(
            help="A name (see `list`), an agent's path, FILE.py:NAME or MODULE:NAME. In a path, "
            "{task} stands for each task's name. Repeat it for the training seeds of one method."
        ),
    ],
    track: Annotated[
        list[str] | None, typer.Option(help="Only bandit, queues, unknown or wild. Repeatable.")
    ] = None,
    task: Annotated[
        list[str] | None, typer.Option(help="Only this task (see `list`). Repeatable.")
    ] = None,
    quick: Annotated[
        bool, typer.Option("--quick", help="A quarter of the runs. Not comparable.")
    ] = False,
    label: Annotated[str | None, typer.Option(help="The policy's name in tables.")] = None,
    out: Annotated[
        Path | None, typer.Option(help="The folder to write to; out/score-LABEL by default.")
    ] = None,
    verify: Annotated[
        Path | None,
        typer.Option(metavar="SCORE.JSON", help="Replay that file's tasks, and compare."),
    ] = None,
    jobs: options.JobsOption = None,
    scheduler: options.SchedulerOption = None,
    allow_pickle: options.AllowPickleOption = False,
    json: options.JsonOption = False,
) -> None:
    """Score a policy on the frozen suite. The same command resumes it."""
    from markov_downlink.experiments import suite

    how: dict[str, Any] = {"jobs": jobs, "scheduler": scheduler, "allow_pickle": allow_pickle}
    if verify is not None:
        given = {"track": track, "task": task, "quick": quick, "label": label, "out": out}
        for name in filter(given.get, given):
            raise InputError(f"--verify only replays what the file says: drop --{name}")
        with options.prints_aside():
            verdict = suite.verify_score(verify, policy, **how)
        options.print_json(verdict.to_dict()) if json else print(verdict)
        raise typer.Exit(0 if verdict.agrees else 1)
    folder = out or suite.folder_for(label or policy[0])
    with options.prints_aside():
        scored = suite.score(
            policy, track=track, task=task, quick=quick, label=label, out=folder, **how
        )
    if json:
        options.print_json(scored.to_dict())
        for line in suite.refusals(scored):
            print(line, file=sys.stderr)
    else:
        print(f"{suite.score_text(scored)}\nLaTeX row:\n{suite.latex_row(scored)}\n")
        print(f"Wrote {folder / 'score.json'}, with report.html, table.md and table.tex beside it")
