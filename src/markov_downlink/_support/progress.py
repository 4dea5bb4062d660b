"""Shows the progress of long jobs on standard error.

Jobs always report their progress with `task`, but it is shown only inside `showing_progress`.
There is one bar, which belongs to the outermost task. An inner task moves that bar if it runs
inside a `part`. Otherwise, only its description is shown.
"""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn

Advance = Callable[[float], None]

_SECONDS_BETWEEN_LINES = 5.0
_SECONDS_BETWEEN_DRAWINGS = 0.1


@dataclass
class _Level:
    """One open `task`, or one open `part` of the enclosing task. A part has no description."""

    description: str | None
    total: float | None
    done: float = 0.0


class _Display:
    """Draws a bar in a terminal, or prints a line every few seconds anywhere else."""

    def __init__(self) -> None:
        self.levels: list[_Level] = []
        self._console, self._lock = Console(stderr=True), threading.Lock()
        self._bar: Progress | None = None
        self._seconds_compiling: Callable[[], float] = lambda: 0.0
        self._job = ExitStack()
        self._began = self._shown_at = self._share = 0.0

    @contextmanager
    def level(self, level: _Level) -> Iterator[None]:
        """Open a task or a part for the duration of the block."""
        if not self.levels:
            self._begin()
        with self._lock:
            self.levels.append(level)
        try:
            yield
        finally:
            with self._lock:
                self.levels.pop()
                if level.description is None:
                    self.levels[-1].done += level.total or 0
            if not self.levels:
                self._job.close()

    def advance(self, level: _Level, amount: float) -> None:
        with self._lock:
            level.done += amount
            wait = _SECONDS_BETWEEN_DRAWINGS if self._bar else _SECONDS_BETWEEN_LINES
            if self.levels and time.monotonic() - self._shown_at >= wait:
                self._shown_at = time.monotonic()
                self._show()

    def _begin(self) -> None:
        # This is imported here so that `--help` does not have to wait for numba to load.
        from markov_downlink._support.compiler.timing import timing_compilation

        self._seconds_compiling = self._job.enter_context(timing_compilation())
        self._began = self._shown_at = time.monotonic()
        self._share = 0.0
        if self._console.is_terminal:
            self._bar = Progress(
                BarColumn(20),
                TextColumn("{task.description}", markup=False),
                console=self._console,
                transient=True,
                redirect_stdout=False,
            )
            self._bar.add_task("", total=None)
            self._job.enter_context(self._bar)

    def _show(self) -> None:
        job = self.levels[0]
        if job.total:
            self._share = max(self._share, _share_of(self.levels))
            text = f"{job.description}: {self._share:.0%}{self._time_left()}"
        else:
            text = f"{job.description}: step {job.done:g}"
        if doing := [level.description for level in self.levels[1:] if level.description]:
            text += f" ({doing[-1]})"
        if self._bar is None:
            # A log file cannot redraw a bar, so it gets a line now and then.
            print(text, file=sys.stderr, flush=True)
        else:
            total = 1 if job.total else None
            self._bar.update(
                self._bar.task_ids[0], description=text, total=total, completed=self._share
            )

    def _time_left(self) -> str:
        if self._share < 0.01:
            return ""
        # Compiling happens once, near the start, so it is left out of the estimate.
        compiling = self._seconds_compiling()
        seconds = max(time.monotonic() - self._began - compiling, 0) * (1 / self._share - 1)
        return (
            f", about {seconds:.0f} s left"
            if seconds < 100
            else f", about {seconds / 60:.0f} min left"
        )


_display: ContextVar[_Display | None] = ContextVar("display", default=None)


@contextmanager
def showing_progress(enabled: bool = True) -> Iterator[None]:
    """Show the progress of the tasks in this `with` block, if `enabled`. Blocks may be nested."""
    if not enabled or _display.get() is not None:
        yield
        return
    token = _display.set(_Display())
    try:
        yield
    finally:
        _display.reset(token)


@contextmanager
def task(description: str, total: float | None = None) -> Iterator[Advance]:
    """Report a job that has `total` units of work, or an unknown amount if that is None.

    This yields a function. Call it, from any thread, with the amount of work just done.
    """
    display, level = _display.get(), _Level(description, total)
    if display is None:
        yield lambda amount: None
    else:
        with display.level(level):
            yield lambda amount: display.advance(level, amount)


@contextmanager
def part(amount: float) -> Iterator[None]:
    """Count this `with` block as `amount` units of the current task's work.

    A task inside the block moves the bar through those units as it advances.
    """
    display = _display.get()
    if display is None or not display.levels:
        yield
    else:
        with display.level(_Level(None, amount)):
            yield


def _share_of(levels: list[_Level]) -> float:
    """Return the finished fraction of the first task in `levels`, including its open part."""
    if not levels or not levels[0].total:
        return 0.0
    done = levels[0].done
    if len(levels) > 1 and levels[1].description is None:
        done += (levels[1].total or 0) * _share_of(levels[2:])
    return min(done / levels[0].total, 1.0)
