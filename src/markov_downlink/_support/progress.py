"""Progress on standard error. Long jobs always report; it shows inside `showing_progress`."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from rich.console import Console
from rich.progress import Progress, TimeElapsedColumn

Advance = Callable[[float], None]

_SECONDS_BETWEEN_LINES = 5.0
_display: ContextVar[Progress | None] = ContextVar("display", default=None)


@contextmanager
def showing_progress(enabled: bool = True) -> Iterator[None]:
    if not enabled or _display.get() is not None:
        yield
        return
    columns = (*Progress.get_default_columns(), TimeElapsedColumn())
    display = Progress(
        *columns, console=Console(stderr=True), transient=True, redirect_stdout=False
    )
    token = _display.set(display)
    try:
        yield
    finally:
        _display.reset(token)


@contextmanager
def task(description: str, total: float | None = None) -> Iterator[Advance]:
    """Yield a function, safe in any thread, that takes the amount of work just done."""
    display = _display.get()
    if display is None:
        yield lambda amount: None
    elif not display.console.is_terminal:
        yield _PlainLines(description, total).advance
    else:
        bar = display.add_task(description.replace("[", r"\["), total=total)
        display.start()
        try:
            yield lambda amount: display.advance(bar, amount)
        finally:
            display.remove_task(bar)
            if not display.tasks:
                display.stop()


class _PlainLines:
    """A log file cannot redraw a bar, so it gets a line now and then."""

    def __init__(self, description: str, total: float | None) -> None:
        self._description, self._total, self._done = description, total, 0.0
        self._printed_at = time.monotonic()
        self._lock = threading.Lock()

    def advance(self, amount: float) -> None:
        with self._lock:
            self._done += amount
            if time.monotonic() - self._printed_at >= _SECONDS_BETWEEN_LINES:
                self._printed_at = time.monotonic()
                done = f"{self._done / self._total:.0%}" if self._total else f"step {self._done:g}"
                print(f"{self._description}: {done}", file=sys.stderr, flush=True)
