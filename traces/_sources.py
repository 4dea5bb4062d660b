"""Read the channels of a file, an array or a data frame, also in a forked process.

Polars parses the traces. Its threads do not survive `fork`, so a forked child that calls polars
waits for ever. Gymnasium's async vector env forks its workers, for example. Such a child starts a
new Python process to read the trace for it.
"""

import multiprocessing
import os
import pickle
import subprocess
import sys
from typing import Any

from markov_downlink._support.errors import InputError
from markov_downlink.traces._trace import ReadingOptions, Trace, checked_options

# If this module is first imported after the fork, only multiprocessing knows of the fork.
_inherited_polars = (
    "polars" in sys.modules
    and multiprocessing.parent_process() is not None
    and multiprocessing.get_start_method(allow_none=True) == "fork"
)


def _note_fork() -> None:
    global _inherited_polars
    _inherited_polars = "polars" in sys.modules


if hasattr(os, "register_at_fork"):  # Windows cannot fork
    os.register_at_fork(after_in_child=_note_fork)


def read_traces(source: object, name: str = "trace", **options: Any) -> list[Trace]:
    """Return a `Trace` for each channel of a file, an array or a data frame.

    Messages call the source `name` if it is not a file. `options` are those of `ReadingOptions`.
    """
    read = _read_in_new_process if _inherited_polars else _read_here
    return read(source, name, checked_options(**options))


def _read_here(source: object, name: str, options: ReadingOptions) -> list[Trace]:
    from markov_downlink.traces.reading import read_source  # loads polars, which takes time

    return read_source(source, name, options)


def _read_in_new_process(source: object, name: str, options: ReadingOptions) -> list[Trace]:
    refusal = (
        f"{name} cannot be read in a process that was forked after polars was loaded. Start the "
        "workers with 'spawn'; in gym.make_vec, give vector_kwargs={'context': 'spawn'}"
    )
    polars = sys.modules["polars"]
    if isinstance(source, polars.DataFrame | polars.LazyFrame | polars.Series):
        raise InputError(refusal)  # even pickling it would call polars
    source = os.fspath(source) if isinstance(source, os.PathLike) else source
    try:
        answer = subprocess.run(
            [sys.executable, "-P", "-c", f"import {__name__} as module; module._answer_request()"],
            input=pickle.dumps((source, name, options)),
            stdout=subprocess.PIPE,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
            check=True,
        )
        result: list[Trace] | InputError = pickle.loads(answer.stdout)
    except (OSError, subprocess.CalledProcessError, pickle.PickleError) as error:
        raise InputError(refusal) from error
    if isinstance(result, InputError):
        raise result
    return result


def _answer_request() -> None:
    """Run in the new process: take a request from stdin, and write the result to stdout."""
    try:
        pickle.dump(_read_here(*pickle.load(sys.stdin.buffer)), sys.stdout.buffer)
    except InputError as error:
        pickle.dump(error, sys.stdout.buffer)
