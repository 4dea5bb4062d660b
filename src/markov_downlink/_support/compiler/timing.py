"""Measures the time that numba spends on compiling."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from numba.core import event


@contextmanager
def timing_compilation() -> Iterator[Callable[[], float]]:
    """Yield a function that returns the seconds spent on compiling so far in the `with` block."""
    listener = event.TimingListener()
    with event.install_listener("numba:compile", listener):
        yield lambda: listener.duration if listener.done else 0.0
