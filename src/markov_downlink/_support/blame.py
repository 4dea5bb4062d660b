"""Finds the file and line of a user's code that an error message should point to."""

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
    """Format a location as "file, line 3". A file in the working folder gets a relative path."""
    shown = file.removeprefix(f"{Path.cwd()}{os.sep}")
    return f"{shown}, line {line}" if line else shown


def place_of_error(error: BaseException, files: Container[str] = ()) -> str | None:
    """Return where `error` arose in the user's code, as text like "file, line 3", or else None.

    That is the traceback's innermost line in one of `files`. If there is no such line, it is the
    innermost line in any code that belongs neither to this package nor to an installed one.
    """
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
    """Return where a function, or an object's `predict` method, is defined, as "file, line 3".

    Return None if it belongs to this package or to an installed one.
    """
    function = inspect.unwrap(getattr(thing, "predict", thing))
    code = getattr(function, "__code__", None)
    if code is None or str(function.__module__).startswith(f"{PACKAGE}."):
        return None
    return None if is_library(code.co_filename) else place(code.co_filename, code.co_firstlineno)


def at(where: str | None, message: str) -> str:
    """Put the location `where` in front of a message, if the location is known."""
    return f"{where}: {message}" if where else message


def described(error: BaseException) -> str:
    """Return an error's type and message on one line, like the last line of a traceback."""
    cause = error.msg if isinstance(error, SyntaxError) else str(error)
    return " ".join(f"{type(error).__name__}: {cause}".split()).removesuffix(":")
