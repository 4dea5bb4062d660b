"""`markov-downlink reproduce`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from markov_downlink.cli import _options as options


def reproduce(
    out: Annotated[Path, typer.Option(help="The folder to write to.")] = Path("out/reproduce"),
    slots: options.SlotsOption = 500_000,
    seed: options.SeedOption = 0,
    jobs: options.JobsOption = None,
    json: options.JsonOption = False,
) -> None:
    """Check published claims, and redraw the paper's figures.

    The figures and most of the claims are from Li and Neely's paper. The exit status is 1 if a
    claim does not hold.
    """
    from markov_downlink._support.tables import table_text
    from markov_downlink.experiments.reproduce import Simulation, claims_document, claims_table
    from markov_downlink.experiments.reproduce import reproduce as run

    simulation = Simulation(slots, seed, jobs)
    checked = run(out, simulation)
    if json:
        options.print_json(claims_document(checked, simulation))
    else:
        print(table_text(claims_table(checked)).rstrip())
    print(f"The claims and figures are in {out / 'claims.html'}", file=sys.stderr)
    if not all(claim.holds for claim in checked):
        raise typer.Exit(1)
