"""The command `markov-downlink fit`, which fits models to measured traces."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from markov_downlink._support.errors import InputError
from markov_downlink._support.files import require_writable, write_atomically
from markov_downlink.cli import _options as options


def fit(
    traces: Annotated[
        list[Path],
        typer.Argument(
            metavar="TRACE...",
            help="Tables of 0 and 1, signal logs, Mahimahi traces, or the output of ping or "
            "iperf3. A file may be text, gzip, .npy, .mat, Parquet or .xlsx.",
        ),
    ],
    column: Annotated[
        list[str] | None,
        typer.Option(
            help="Read this column. Repeat the option for more columns. By default, every column "
            "is read except the index, the time and the user."
        ),
    ] = None,
    threshold: Annotated[
        float | None,
        typer.Option(
            help="A slot is ON if its value is at least this. A signal log needs it, and so does "
            "iperf3, in Mbit/s. For Mahimahi, the default is the median number of packets per slot."
        ),
    ] = None,
    below: Annotated[
        bool,
        typer.Option(
            "--below", help="A slot is ON if its value is at most the threshold, as for a delay."
        ),
    ] = False,
    slot_ms: Annotated[
        float | None,
        typer.Option(
            help="The length of a slot in milliseconds. With it, each value in a table holds until "
            "the next time stamp. The default is the usual step between stamps, or 100 for "
            "Mahimahi."
        ),
    ] = None,
    user_column: Annotated[
        list[str] | None,
        typer.Option(
            help="The column that says which user a row belongs to. Repeat the option for the two "
            "ends of a link, or give 'none' to read all rows as one user's."
        ),
    ] = None,
    missing: Annotated[
        str | None,
        typer.Option(
            metavar="gap|off",
            help="How to read a skipped time stamp or a missing value: 'off' makes it a lost "
            "packet, and 'gap' leaves it out. The default is 'gap', except for ping.",
        ),
    ] = None,
    transpose: Annotated[
        bool, typer.Option("--transpose", help="Each row is a user, and each column a slot.")
    ] = False,
    model: Annotated[
        str,
        typer.Option(
            metavar="markov|gilbert-elliott",
            help="Fit a Markov chain, or a hidden chain with a loss rate in each state.",
        ),
    ] = "markov",
    out: Annotated[Path | None, typer.Option(help="Write a scenario to this .toml file.")] = None,
    replay: Annotated[
        bool,
        typer.Option("--replay", help="Make the scenario of --out replay the traces themselves."),
    ] = False,
    plot: Annotated[
        Path | None, typer.Option(help="Draw the autocorrelation in this .png file.")
    ] = None,
    force: Annotated[
        bool, typer.Option("--force", help="Replace the files of --out and --plot if they exist.")
    ] = False,
    json: options.JsonOption = False,
) -> None:
    """Fit a channel model to measured traces.

    The report also says which of the two models predicts the traces better.
    """
    from markov_downlink.evaluation.reports import fits_document, fits_text
    from markov_downlink.scenarios import model_scenario_text, replay_scenario_text
    from markov_downlink.traces import fit_traces, reading_warnings

    if replay and out is None:
        raise InputError("--replay says what kind of scenario to write: add --out FILE.toml")
    _check_output("--out", out, ".toml", force)
    _check_output("--plot", plot, ".png", force)
    reading: dict[str, Any] = {
        "columns": column or None,
        "threshold": threshold,
        "slot_ms": slot_ms,
        "user_columns": user_column or None,
        "missing": missing,
        "below": below,
        "transpose": transpose,
    }
    fits = fit_traces(traces, model=model, **reading)  # type: ignore[arg-type]
    files: dict[Path, str | bytes] = {}
    if out and replay:
        files[out] = replay_scenario_text(traces, reading, model, out.parent)
    elif out:
        files[out] = model_scenario_text(fits)
    if plot:
        from markov_downlink.evaluation.reports import autocorrelation_figure, png_bytes

        files[plot] = png_bytes(autocorrelation_figure(fits))
    for path in files:
        if path.exists() and any(map(path.samefile, traces)):
            raise InputError(f"{path} is one of the traces: write to another file")
    for path, content in files.items():
        write_atomically(path, content)
    if json:
        options.print_json(fits_document(fits))
    else:
        print(fits_text(fits))
    for warning in reading_warnings(fits):
        print(f"Warning: {warning}", file=sys.stderr)
    for path in files:
        print(f"Wrote {path}", file=sys.stderr)
    if not files and not json:
        print("Add --out FILE.toml for a scenario, --plot FILE.png for a plot.", file=sys.stderr)


def _check_output(option: str, path: Path | None, suffix: str, force: bool) -> None:
    """Refuse an output path that has the wrong suffix, exists already or cannot be written."""
    if path is None:
        return
    if path.suffix.lower() != suffix or path.is_dir():
        raise InputError(f"{option} is {path}: give a file whose name ends in {suffix}")
    if path.exists() and not force:
        raise InputError(f"{path} exists: give another {option}, or --force to replace it")
    require_writable(path.parent)
