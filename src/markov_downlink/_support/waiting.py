"""Waits in short steps, because on Windows Ctrl-C cannot end a wait that has no timeout."""

from concurrent.futures import Future, wait
from typing import TypeVar

Value = TypeVar("Value")

SECONDS_A_WAIT = 0.2


def result_of(future: Future[Value]) -> Value:
    """Return `future.result()`, in a way that Ctrl-C can interrupt."""
    while not future.done():
        wait([future], SECONDS_A_WAIT)
    return future.result()
