"""The cache on disk. No state of it may change a result or stop a run.

An entry is one file, written whole under a name that says all that it depends on. So processes
and machines can share the folder without locks. One that is damaged counts as missing.
"""

import contextlib
import hashlib
import os
from pathlib import Path

from markov_downlink._support.files import write_atomically

_CHECKSUM_BYTES = 32
# Path.home() raises RuntimeError for a user without one.
_FAULTS = (OSError, RuntimeError)


def read_entry(name: str) -> bytes | None:
    try:
        path = _path(name)
        stored = path.read_bytes() if path.is_file() else b""
    except _FAULTS:
        return None
    checksum, content = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
    return content if checksum == _checksum(name, content) else None


def write_entry(name: str, content: bytes) -> None:
    with contextlib.suppress(*_FAULTS):
        write_atomically(_path(name), _checksum(name, content) + content)


def _path(name: str) -> Path:
    """Outside the package, which may be read-only."""
    chosen = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME")
    return Path(chosen or Path.home() / ".cache", "markov-downlink", name)


def _checksum(name: str, content: bytes) -> bytes:
    return hashlib.sha256(name.encode() + content).digest()
