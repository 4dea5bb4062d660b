"""`markov-downlink benchmark`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from markov_downlink.cli import _options as options


def benchmark(
    scenario: options.ScenarioArgument = "paper",
    out: Annotated[
        Path | None, typer.Option(help="The folder to write to. The default is out/SCENARIO.")
    ] = None,
    train: Annotated[
        bool, typer.Option("--train", help="Also train a PPO agent. This needs the `rl` extra.")
    ] = False,
    steps: Annotated[
        int, options.count_option("The number of slots to train each agent for.")
    ] = 300_000,
    policy: Annotated[
        list[str] | None,
        typer.Option(
            help="A policy to add to the built-in ones, such as an agent's path or FILE.py:NAME. "
            "Repeat the option to add several."
        ),
    ] = None,
    slots: options.SlotsOption = 500_000,
    runs: options.RunsOption = 8,
    seed: options.SeedOption = 0,
    load: options.LoadOption = None,
    jobs: options.JobsOption = None,
    allow_pickle: options.AllowPickleOption = False,
    json: options.JsonOption = False,
) -> None:
    """Compare all policies with the bounds, and write a report."""
    from markov_downlink.experiments.benchmark import benchmark as run
    from markov_downlink.experiments.benchmark import folder_for
    from markov_downlink.scenarios import load_scenario

    loaded = load_scenario(scenario, load=load)
    with options.prints_aside():
        results = run(
            loaded,
            out,
            policies=options.policies_named(policy or [], allow_pickle),
            train=train,
            steps=steps,
            slots=slots,
            runs=runs,
            seed=seed,
            jobs=jobs,
        )
    if json:
        options.print_json(results.to_dict())
    else:
        print(results)
    print(f"\nThe report is {folder_for(loaded, out) / 'report.html'}", file=sys.stderr)
