"""Arguments and output that several commands share."""

import json
import sys
from contextlib import AbstractContextManager, redirect_stdout
from typing import Annotated, Any

import typer

from markov_downlink._support.errors import InputError


def _count(text: str | int) -> int:
    """Slots and steps are also written 1e6 or 1_000_000."""
    try:
        if float(text).is_integer():
            return int(float(text))
    except ValueError:
        pass
    raise typer.BadParameter(f"{text!r} is not a whole number such as 200000 or 2e5.")


def count_option(help: str) -> Any:
    return typer.Option(parser=_count, metavar="COUNT", help=help)


ScenarioArgument = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A built-in name (see `list`) or a TOML file.")
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON instead of tables.")]
SeedOption = Annotated[int, typer.Option(help="Seed of all randomness.")]
SlotsOption = Annotated[int, count_option("Slots measured in each run.")]
RunsOption = Annotated[int, typer.Option(help="Independent runs.")]
JobsOption = Annotated[int | None, typer.Option(help="Workers; one for each core by default.")]
SchedulerOption = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS", help="Run on this Dask cluster (the `cluster` extra)."),
]
LoadOption = Annotated[
    float | None, typer.Option(help="Replace the traffic by this share of the inner bound.")
]
SaturatedOption = Annotated[bool, typer.Option("--saturated", help="Saturate every user.")]
AllowPickleOption = Annotated[
    bool,
    typer.Option("--allow-pickle", help="Let --policy be an SB3 zip. Loading one runs its code."),
]
DirectionOption = Annotated[
    str | None, typer.Option(help="The users' shares of the traffic, such as 2,1.")
]


def number_list(option: str, text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise InputError(f"{option} is {text!r}: give numbers with commas, such as 2,1") from None


def policies_named(names: list[str], allow_pickle: bool) -> list[Any]:
    from markov_downlink.evaluation import portable

    return [
        portable(name, allow_pickle=True) if allow_pickle and name.endswith(".zip") else name
        for name in names
    ]


def prints_aside() -> AbstractContextManager[Any]:
    """Whatever a user's policy prints must stay out of the command's result."""
    return redirect_stdout(sys.stderr)


def print_json(document: Any) -> None:
    print(json.dumps(document, indent=2, allow_nan=False))
