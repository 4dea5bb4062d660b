"""`markov-downlink sweep`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from markov_downlink._support.views import newest_view
from markov_downlink.cli import _options as options


def sweep(
    file: Annotated[
        Path,
        typer.Argument(metavar="FILE", help="A TOML file of scenarios, loads, policies and seeds."),
    ],
    out: Annotated[
        Path, typer.Option(help="A new folder, or the folder of an earlier sweep to continue.")
    ],
    jobs: Annotated[
        int | None,
        typer.Option(
            help="The number of jobs to run at once. The default is one for each core, or as many "
            "as the cluster can run."
        ),
    ] = None,
    scheduler: options.SchedulerOption = None,
) -> None:
    """Run a grid of experiments that a file describes.

    Each combination of a scenario, load, policy and seed is called a cell. If the command is
    interrupted, run it again to continue.
    """
    from markov_downlink.experiments.sweeps import run_sweep

    with options.prints_aside():
        finished, failed, reused = run_sweep(file, out, jobs, scheduler)
    cells = len(finished) + len(failed)
    fresh = len(finished) - reused
    print(f"{cells:,} cells: {fresh:,} run, {reused:,} reused, {len(failed):,} failed")
    if finished:
        print(f"Wrote {newest_view(out / 'results.csv')} and {newest_view(out / 'report.html')}")
    if failed:
        print(
            f"error: {len(failed):,} of {cells:,} cells failed: see "
            f"{newest_view(out / 'failures.csv')}. Run this command again to retry them",
            file=sys.stderr,
        )
        raise typer.Exit(1)
