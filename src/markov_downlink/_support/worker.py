"""Sets up a worker process. This module imports little, so that the setup happens at once."""

import multiprocessing
import os
import shutil
import signal
import threading
from multiprocessing.connection import Connection, wait

_lock = threading.Lock()
_parent: Connection


def start_worker(parent: Connection, scratch: str) -> None:
    """Prepare this process to run jobs, and to exit when its parent does.

    `parent` is the pipe for reporting progress. `scratch` is a temporary folder, which the worker
    deletes when the parent's end of the pipe closes.
    """
    global _parent
    _parent = parent
    # A terminal sends Ctrl-C to the workers too. They ignore it, and the parent stops them.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # Send standard output to standard error, so that what a library prints does not get mixed
    # into the command's result.
    os.dup2(2, 1)
    # loky makes itself the default way to start processes. Any that a user's code starts with the
    # standard library would then fail at once, because they do not know that method.
    multiprocessing.set_start_method(None, force=True)
    threading.Thread(target=_end_with_parent, args=(scratch,), daemon=True).start()


def report_progress(share: float) -> None:
    """Tell the parent process what fraction of the job has been done since the last report."""
    with _lock:
        _parent.send(share)


def _end_with_parent(scratch: str) -> None:
    """Wait until the parent is gone, then delete `scratch` and exit.

    The parent never writes to the pipe. So the wait ends only when the parent's end closes, which
    happens even if the parent is killed.
    """
    wait([_parent])
    shutil.rmtree(scratch, ignore_errors=True)
    os._exit(1)
