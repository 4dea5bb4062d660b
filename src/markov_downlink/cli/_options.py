"""Arguments and output that several commands share."""

import json
import sys
from contextlib import AbstractContextManager, redirect_stdout
from typing import Annotated, Any

import typer

from markov_downlink._support.errors import InputError


def _count(text: str | int) -> int:
    """Parse a whole number, which may be written like 1e6 or 1_000_000."""
    try:
        if float(text).is_integer():
            return int(float(text))
    except ValueError:
        pass
    raise typer.BadParameter(f"{text!r} is not a whole number such as 200000 or 2e5.")


def count_option(help: str) -> Any:
    return typer.Option(parser=_count, metavar="COUNT", help=help)


POLICY_HELP = (
    "A built-in policy (see `list`), the path of a trained agent, or your own code as "
    "FILE.py:NAME or MODULE:NAME."
)
ScenarioArgument = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A built-in scenario (see `list`) or a TOML file.")
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON instead of tables.")]
SeedOption = Annotated[int, typer.Option(help="The seed of all random numbers.")]
SlotsOption = Annotated[int, count_option("The number of slots to measure in each run.")]
RunsOption = Annotated[int, typer.Option(help="The number of independent runs.")]
JobsOption = Annotated[
    int | None, typer.Option(help="The number of workers. The default is one for each core.")
]
SchedulerOption = Annotated[
    str | None,
    typer.Option(
        metavar="ADDRESS",
        help="Run on the Dask cluster at this address. This needs the `cluster` extra.",
    ),
]
LoadOption = Annotated[
    float | None,
    typer.Option(
        help="Set the arrival rates to this share of the inner bound, such as 0.9, in place of "
        "the scenario's own traffic."
    ),
]
SaturatedOption = Annotated[
    bool, typer.Option("--saturated", help="Give every user a packet to send at all times.")
]
AllowPickleOption = Annotated[
    bool,
    typer.Option(
        "--allow-pickle",
        help="Allow --policy to be a Stable-Baselines3 zip file. Loading one runs the code in it, "
        "so use only files that you trust.",
    ),
]
DirectionOption = Annotated[
    str | None, typer.Option(help="The proportions of the users' rates, such as 2,1.")
]


def number_list(option: str, text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise InputError(
            f"{option} is {text!r}: give numbers separated by commas, such as 2,1"
        ) from None


def policies_named(names: list[str], allow_pickle: bool) -> list[Any]:
    """Return the values of --policy as a list that `evaluate` accepts.

    If `allow_pickle` is true, each name that ends in ".zip" is replaced by the policy that is read
    from that file. All other names are returned as they are.
    """
    from markov_downlink.evaluation import portable

    return [
        portable(name, allow_pickle=True) if allow_pickle and name.endswith(".zip") else name
        for name in names
    ]


def prints_aside() -> AbstractContextManager[Any]:
    """Return a context in which `print` writes to standard error.

    A user's policy that prints then cannot spoil the command's output.
    """
    return redirect_stdout(sys.stderr)


def print_json(document: Any) -> None:
    print(json.dumps(document, indent=2, allow_nan=False))
