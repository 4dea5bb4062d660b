"""`markov-downlink evaluate`."""

from typing import Annotated

import typer

from markov_downlink.cli import _options as options


def evaluate(
    scenario: options.ScenarioArgument,
    policy: Annotated[
        list[str],
        typer.Option(help=f"{options.POLICY_HELP} Repeat the option to compare several policies."),
    ],
    slots: options.SlotsOption = 200_000,
    runs: options.RunsOption = 8,
    seed: options.SeedOption = 0,
    warmup: Annotated[
        int | None,
        options.count_option(
            "The number of slots to play before measuring starts. The default is a tenth of "
            "--slots, or 0 if the statistics are hidden."
        ),
    ] = None,
    load: options.LoadOption = None,
    saturated: options.SaturatedOption = False,
    jobs: options.JobsOption = None,
    allow_pickle: options.AllowPickleOption = False,
    json: options.JsonOption = False,
) -> None:
    """Measure the throughput, backlog and delay of policies.

    All policies see the same channel states and arrivals (common random numbers).
    """
    from markov_downlink.evaluation import evaluate as run
    from markov_downlink.evaluation.reports import evaluation_text
    from markov_downlink.scenarios import load_scenario

    loaded = load_scenario(scenario, load=load, saturated=saturated or None)
    with options.prints_aside():
        policies = options.policies_named(policy, allow_pickle)
        evaluation = run(
            loaded, policies, slots=slots, runs=runs, seed=seed, warmup=warmup, jobs=jobs
        )
    if json:
        options.print_json(evaluation.to_dict())
    else:
        print(evaluation_text(evaluation, details=True))
