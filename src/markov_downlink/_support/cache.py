"""The cache on disk, which holds compiled kernels, exact solutions and generated channels.

Whatever state the cache is in, it must never change a result or stop a run. Each entry is one
file, which is written atomically, and whose name covers all that its content depends on. So
processes and machines can share the folder without locks. An entry starts with a checksum, and a
damaged entry counts as missing.
"""

import contextlib
import hashlib
import os
import re
from pathlib import Path

from markov_downlink._support.files import write_atomically

MAX_CACHE_BYTES = 500 * 10**6

_CHECKSUM_BYTES = 32
_ENDS_IN_HASH = re.compile(r"[0-9a-f]{32}$")
# Path.home() raises RuntimeError for a user who has no home folder.
_FAULTS = (OSError, RuntimeError)


def read_entry(name: str) -> bytes | None:
    """Return an entry's content, or None if the entry is missing or damaged."""
    content = _read(name)
    if content is not None:
        # The time of modification records the last use. Many systems keep no time of access.
        with contextlib.suppress(*_FAULTS):
            os.utime(_folder() / name)
    return content


def write_entry(name: str, content: bytes) -> None:
    """Store an entry if that is possible, and then shrink the cache to its size limit.

    `name` has the form "subfolder/file", and ends in a hash of at least 32 hexadecimal digits.
    """
    with contextlib.suppress(*_FAULTS):
        write_atomically(_folder() / name, _checksum(name, content) + content)
        _remove_least_recently_used()


def _read(name: str) -> bytes | None:
    try:
        path = _folder() / name
        stored = path.read_bytes() if path.is_file() else b""
    except _FAULTS:
        return None
    checksum, content = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
    return content if checksum == _checksum(name, content) else None


def _remove_least_recently_used() -> None:
    """Keep the most recently used entries that fit in `MAX_CACHE_BYTES`, and remove the rest.

    Other processes may do the same at the same time. At worst, an entry has to be made again.
    """
    folder, entries = _folder(), []
    for path in folder.glob("*/*"):
        if _ENDS_IN_HASH.search(path.name):
            with contextlib.suppress(OSError):
                status = path.stat()
                entries.append((status.st_mtime_ns, status.st_size, path))
    total = 0
    for _, size, path in sorted(entries, reverse=True):
        total += size
        # A correct checksum proves that we wrote the file.
        if total > MAX_CACHE_BYTES and _read(path.relative_to(folder).as_posix()) is not None:
            with contextlib.suppress(OSError):
                path.unlink()


def _folder() -> Path:
    """Return the cache's folder. It is outside the package, which may be read-only."""
    chosen = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME")
    return Path(chosen or Path.home() / ".cache", "markov-downlink")


def _checksum(name: str, content: bytes) -> bytes:
    return hashlib.sha256(name.encode() + content).digest()
