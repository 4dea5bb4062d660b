"""Fingerprints of our source files, so that a stored result is not reused after its code changes.

These are for results that Python code computes: exact solutions and generated channels. Compiled
kernels have a finer fingerprint, in `compiler/kernel_key.py`.
"""

import functools
import hashlib
import importlib.util
import re
from pathlib import Path

PACKAGE = "markov_downlink"

# Matches an import statement, indented or not. The group is the layer that is imported, and is
# empty for the top of the package.
_IMPORT = re.compile(rf"^ *(?:from|import) {PACKAGE}\b\.?(\w*)".encode(), re.MULTILINE)


@functools.cache
def fingerprint(module: str) -> str:
    """Return a hash of every source file that the results of one of our modules may depend on.

    It covers the module's whole layer, such as `bounds`, and every layer that this imports,
    directly or not. Call it while the module loads, because an upgrade may replace the files
    while the process runs.
    """
    digests: dict[str, str] = {}
    pending = {module.split(".")[1]}
    while pending:
        layer = pending.pop()
        digests[layer], imported = _read_layer(layer)
        pending |= imported - digests.keys()
    return _digest(sorted(digests.items()))


def folder_digest(folder: Path) -> str:
    """Return a hash of the Python files in a folder and its subfolders."""
    return _digest(_read_folder(folder))


@functools.cache
def _read_layer(layer: str) -> tuple[str, set[str]]:
    """Return a hash of a layer's source, and the layers that it imports. Nothing is imported."""
    spec = importlib.util.find_spec(f"{PACKAGE}.{layer}" if layer else PACKAGE)
    if spec is None or spec.origin is None:
        return "", set()
    origin = Path(spec.origin)
    is_folder = layer and spec.submodule_search_locations
    sources = _read_folder(origin.parent) if is_folder else {origin.name: origin.read_bytes()}
    imported = {name.decode() for source in sources.values() for name in _IMPORT.findall(source)}
    return _digest(sources), imported


def _read_folder(folder: Path) -> dict[str, bytes]:
    # Editors leave broken links with the names of source files, to lock them.
    paths = sorted(path for path in folder.rglob("*.py") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}


def _digest(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()
