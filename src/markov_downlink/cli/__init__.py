"""The `markov-downlink` command line.

Each command imports the code that it needs only when it runs, so that `--help` is fast.
"""

import sys
from typing import Annotated

import typer

from markov_downlink._support.version import __version__
from markov_downlink.cli import (
    _benchmark,
    _bounds,
    _evaluate,
    _fit,
    _list,
    _reproduce,
    _score,
    _streams,
    _sweep,
    _train,
)

__all__ = ["main"]

_app = typer.Typer(
    help="Scheduling over hidden Markov ON/OFF channels: bounds, baselines and learned agents.",
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
_app.command("score")(_score.score)
_app.command("benchmark")(_benchmark.benchmark)
_app.command("bounds")(_bounds.bounds)
_app.command("evaluate")(_evaluate.evaluate)
_app.command("train")(_train.train)
_app.command("sweep")(_sweep.sweep)
_app.command("fit")(_fit.fit)
_app.command("reproduce")(_reproduce.reproduce)
_app.command("list")(_list.list_names)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"markov-downlink {__version__}")
        raise typer.Exit


@_app.callback()
def _before_any_command(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version and exit."
        ),
    ] = False,
) -> None:
    pass


def main(arguments: list[str] | None = None) -> None:
    """Run the `markov-downlink` command line, and exit with its status.

    Args:
        arguments: The words that follow the program's name, such as `["bounds", "paper"]`. The
            default is `sys.argv[1:]`. An empty list prints the help.

    Raises:
        SystemExit: When the command ends. The status is 0 on success, 1 if the work or one of its
            checks failed, 2 for bad input or an error in the user's own policy, and 130 after
            Ctrl-C.
    """
    from markov_downlink._support.errors import InputError, PolicyError
    from markov_downlink._support.progress import showing_progress

    arguments = sys.argv[1:] if arguments is None else arguments
    _streams.never_fail_to_encode()
    try:
        with showing_progress():
            code = _app(arguments or ["--help"], "markov-downlink", standalone_mode=False)
    except (InputError, PolicyError) as error:
        code = _fail(str(error), 2)
    except KeyboardInterrupt:
        code = 130
    except typer.Abort as abort:
        # Typer treats every EOFError as the end of input at a prompt. No command here has a prompt,
        # so the error is a real one.
        if isinstance(abort.__context__, EOFError):
            raise abort.__context__ from None
        code = 130
    except OSError as error:
        code = _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error), 1)
    except Exception as error:
        # Recognise a usage error by its method, because Typer's versions keep its class in
        # different modules.
        if not hasattr(error, "format_message"):
            raise
        code = _fail(f"{error.format_message()} See --help.", 2)
    sys.exit(code or 0)


def _fail(message: str, code: int) -> int:
    print(f"error: {' '.join(message.splitlines())}", file=sys.stderr)
    return code
