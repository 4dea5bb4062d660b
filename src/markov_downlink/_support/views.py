"""Writes views: tables, pictures and reports that only show data which is stored in another file.

People open these files while a job runs. Windows cannot replace or delete a file that is open in a
program such as Excel, and that must not end the job.
"""

import contextlib
import errno
import sys
from pathlib import Path

from markov_downlink._support.files import write_atomically


def write_view(path: Path, content: bytes | str) -> None:
    """Write a view, which is a table, picture or report whose data is also stored elsewhere.

    If `path` cannot be replaced, warn and write `NAME.pending.SUFFIX` beside it. If permission
    for that is denied too, only warn. Other errors, such as a full disk, are raised. A successful
    write to `path` removes any earlier pending file.
    """
    try:
        write_atomically(path, content)
    except OSError as error:
        if error.errno == errno.ENOSPC:
            raise
        outcome = f"Its new content is in {_pending(path)}"
        try:
            write_atomically(_pending(path), content)
        except PermissionError:
            outcome = "The data that it shows is saved in the other files of its folder"
        _warn(path, "replaced", error, outcome)
    else:
        _remove_pending(path)


def remove_view(path: Path) -> bool:
    """Delete an outdated table, picture or report, or warn that it stays. Return True if gone."""
    _remove_pending(path)
    try:
        path.unlink(missing_ok=True)
    except OSError as error:
        _warn(path, "deleted", error, "It belongs to an earlier run")
        return False
    return True


def newest_view(path: Path) -> Path:
    """Return the file that holds what `write_view` last wrote for `path`.

    That is `NAME.pending.SUFFIX` if such a file exists, and otherwise `path` itself.
    """
    return _pending(path) if _pending(path).exists() else path


def _pending(path: Path) -> Path:
    return path.with_suffix(f".pending{path.suffix}")


def _remove_pending(path: Path) -> None:
    with contextlib.suppress(OSError):
        _pending(path).unlink()


def _warn(path: Path, action: str, error: OSError, outcome: str) -> None:
    print(
        f"Warning: {path} is out of date and could not be {action} ({error.strerror}). If it is "
        f"open in another program, close it. {outcome}.",
        file=sys.stderr,
    )
