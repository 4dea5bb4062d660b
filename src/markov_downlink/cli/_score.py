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
            help=f"{options.POLICY_HELP} In a path, {{task}} is replaced by each task's name. If "
            "you trained one method with several seeds, repeat the option for each agent."
        ),
    ],
    track: Annotated[
        list[str] | None,
        typer.Option(
            help="Score only this track: bandit, queues, unknown or wild. You can repeat it."
        ),
    ] = None,
    task: Annotated[
        list[str] | None, typer.Option(help="Score only this task (see `list`). You can repeat it.")
    ] = None,
    quick: Annotated[
        bool,
        typer.Option(
            "--quick",
            help="Play a quarter of the runs. Do not compare the result with full scores.",
        ),
    ] = False,
    label: Annotated[str | None, typer.Option(help="The policy's name in tables.")] = None,
    out: Annotated[
        Path | None, typer.Option(help="The folder to write to. The default is out/score-LABEL.")
    ] = None,
    verify: Annotated[
        Path | None,
        typer.Option(
            metavar="SCORE.JSON",
            help="Play the tasks of this score file again, and check its scores.",
        ),
    ] = None,
    jobs: options.JobsOption = None,
    scheduler: options.SchedulerOption = None,
    allow_pickle: options.AllowPickleOption = False,
    json: options.JsonOption = False,
) -> None:
    """Score a policy on the suite of fixed benchmark tasks.

    If the command is interrupted, run it again to continue.
    """
    from markov_downlink.experiments import suite

    how: dict[str, Any] = {"jobs": jobs, "scheduler": scheduler, "allow_pickle": allow_pickle}
    if verify is not None:
        given = {"track": track, "task": task, "quick": quick, "label": label, "out": out}
        for name in filter(given.get, given):
            raise InputError(f"--verify takes its settings from the score file: drop --{name}")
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
