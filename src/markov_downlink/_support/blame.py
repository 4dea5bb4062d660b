"""Where in a user's code something went wrong."""

import inspect
import os
import site
import sysconfig
import traceback
from collections.abc import Container
from pathlib import Path
from typing import Any

from markov_downlink._support.sources import PACKAGE

_LIBRARIES = (sysconfig.get_path("stdlib"), site.getusersitepackages(), *site.getsitepackages())


def is_library(file: str) -> bool:
    """Return whether a file belongs to Python itself or to an installed package."""
    return file.startswith(_LIBRARIES)


def place(file: str, line: int | None = None) -> str:
    shown = file.removeprefix(f"{Path.cwd()}{os.sep}")
    return f"{shown}, line {line}" if line else shown


def place_of_error(error: BaseException, files: Container[str] = ()) -> str | None:
    """The innermost line in `files`, or else in any code that is neither ours nor installed."""
    if isinstance(error, SyntaxError) and error.filename and error.filename in files:
        return place(error.filename, error.lineno)
    frames = [
        (frame.f_code.co_filename, line)
        for frame, line in traceback.walk_tb(error.__traceback__)
        if not str(frame.f_globals.get("__name__")).startswith(f"{PACKAGE}.")
    ]
    theirs = [frame for frame in frames if frame[0] in files] or [
        frame for frame in frames if not frame[0].startswith(("<", *_LIBRARIES))
    ]
    return place(*theirs[-1]) if theirs else None


def place_of_definition(thing: Any) -> str | None:
    """Of a function, or of an object's `predict`. None if it is ours or installed."""
    function = inspect.unwrap(getattr(thing, "predict", thing))
    code = getattr(function, "__code__", None)
    if code is None or str(function.__module__).startswith(f"{PACKAGE}."):
        return None
    return None if is_library(code.co_filename) else place(code.co_filename, code.co_firstlineno)


def at(where: str | None, message: str) -> str:
    return f"{where}: {message}" if where else message


def described(error: BaseException) -> str:
    """As the last line of a traceback."""
    cause = error.msg if isinstance(error, SyntaxError) else str(error)
    return " ".join(f"{type(error).__name__}: {cause}".split()).removesuffix(":")
