"""Gives a user's code its own working folder, so that its `os.chdir` affects nothing else."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

# The working folder and `sys.modules` belong to the whole process, so only one thread at a time
# may run a user's code.
own_code_lock = threading.RLock()


class WorkingFolder:
    """Remembers the working folder that one policy's code has changed to.

    Until that code calls `os.chdir`, it uses the caller's working folder.
    """

    def __init__(self) -> None:
        self._path: str | None = None
        self._is_entered = False

    @contextmanager
    def entered(self) -> Iterator[None]:
        """Change to this folder, and change back to the caller's afterwards."""
        with own_code_lock:
            if self._is_entered:
                yield
                return
            callers = _current_folder()
            if self._path is not None:
                with suppress(FileNotFoundError):  # It may have been a temporary folder.
                    os.chdir(self._path)
            self._is_entered = True
            try:
                yield
            finally:
                self._is_entered = False
                reached = _current_folder()
                if self._path is not None or reached != callers:
                    self._path = reached
                if callers is not None and reached != callers:
                    os.chdir(callers)


def _current_folder() -> str | None:
    """Return the working folder, or None if it has been deleted."""
    try:
        return os.getcwd()  # noqa: PTH109, as this runs in every slot and Path.cwd is slower
    except FileNotFoundError:
        return None
