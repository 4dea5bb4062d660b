"""Writes the text of scenario files for channels that were fitted to traces."""

import json
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from markov_downlink.scenarios._file import FORMAT_VERSION
from markov_downlink.traces import (
    DEFAULT_FIT_SHARE,
    MARKOV,
    ChannelFit,
    believed_channel,
    is_clearly_negative,
    measured_channels,
    remarks,
)


def model_scenario_text(fits: list[ChannelFit]) -> str:
    """Return the text of a scenario file whose channels are the fitted models."""
    p01, p10, off, on = zip(*map(believed_channel, fits), strict=True)
    is_lossy = any(off) or min(on) < 1
    sources = ", ".join(dict.fromkeys(repr(Path(fit.source).name) for fit in fits))
    comments = [
        f"{'Gilbert–Elliott channels' if is_lossy else 'Markov chains'} fitted to {sources}.",
        *remarks(fits),
    ]
    settings = {"names": [fit.name for fit in fits], "p01": p01, "p10": p10}
    settings |= {"success_on": on, "success_off": off} if is_lossy else {}
    return _document(comments, settings | _traffic(fits))


def replay_scenario_text(
    files: Sequence[Path], options: dict[str, Any], model: str, folder: Path
) -> str:
    """Return the text of a scenario file that replays the trace `files`.

    `options` says how to read the traces, and `model` names the channel model to fit to them. Their
    paths are written relative to `folder`, where the scenario file is to be saved.
    """
    options = {key: one for key, one in options.items() if one is not None and one is not False}
    fits = list(measured_channels([{"file": file, **options} for file in files])[0].fits)
    comments = ["Beliefs are fitted to the first part of each trace; the rest is replayed."]
    settings = {"fit_share": DEFAULT_FIT_SHARE} | ({} if model == MARKOV else {"model": model})
    head = _document(comments + remarks(fits), settings | _traffic(fits))
    tables = (_pairs({"file": _path_from(folder, file), **options}) for file in files)
    return "\n[[traces]]\n".join([head, *tables])


def _traffic(fits: list[ChannelFit]) -> dict[str, Any]:
    """Return the traffic setting for the fitted channels, which is normally `{"load": 0.9}`.

    A load is a share of the inner bound, which says nothing useful if a channel never leaves a
    state or is negatively correlated. In those cases the scenario is saturated instead.
    """
    is_odd = any(not fit.p01 or not fit.p10 or is_clearly_negative(fit) for fit in fits)
    return {"saturated": True} if is_odd else {"load": 0.9}


def _path_from(folder: Path, file: Path) -> str:
    try:
        return Path(os.path.relpath(file.resolve(), folder.resolve())).as_posix()
    except ValueError:  # on Windows, there is no relative path to another drive
        return file.resolve().as_posix()


def _document(comments: list[str], settings: dict[str, Any]) -> str:
    # A column's name may hold characters that TOML forbids in a comment.
    lines = ("".join(filter(str.isprintable, comment)) for comment in comments)
    head = "".join(f"# {line}\n" for line in lines)
    return head + _pairs({"format_version": FORMAT_VERSION} | settings)


def _pairs(settings: dict[str, Any]) -> str:
    """Return the settings as TOML lines of the form `key = value`.

    TOML writes numbers, lists and strings as JSON does, except that it also escapes the character
    DEL.
    """
    lines = (
        f"{key} = {json.dumps(value, ensure_ascii=False)}\n" for key, value in settings.items()
    )
    return "".join(lines).replace("\x7f", r"\u007f").encode(errors="replace").decode()
