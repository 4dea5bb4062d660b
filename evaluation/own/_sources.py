"""Reads a user's module, with the modules beside it that it imports. It runs none of them."""

import ast
import importlib.util
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from markov_downlink._support.errors import InputError
from markov_downlink._support.sources import PACKAGE

# A user's random.py must not take the place of Python's.
RESERVED = frozenset({*sys.stdlib_module_names, PACKAGE, "__main__"})
# A file's name need not be one that a module can have.
ENTRY = ""


class Source(NamedTuple):
    path: str
    text: bytes

    @property
    def is_package(self) -> bool:
        return self.path.endswith(("/__init__.py", "\\__init__.py"))


Sources = dict[str, Source]  # by the module's name


def sources_of_file(path: Path) -> Sources:
    if not path.is_file():
        raise InputError(f"{path} {'is no file' if path.exists() else 'does not exist'}")
    path = path.resolve()
    return _with_imports({ENTRY: _read(path)}, path.with_suffix(""), path.stem)


def sources_in_folder(module: str, folder: Path) -> Sources:
    """Empty if the module is not there."""
    top = module.partition(".")[0]
    return {} if top in RESERVED else _sources_from(module, folder.resolve() / top)


def sources_installed(module: str) -> Sources:
    """Of a module on Python's path. Empty for one that is reserved, or has no source."""
    top = module.partition(".")[0]
    if top in RESERVED:
        return {}
    if (spec := importlib.util.find_spec(top)) is None:
        raise InputError(f"there is no module {top!r}: install it, or give FILE.py:NAME")
    places = spec.submodule_search_locations or [(spec.origin or top).removesuffix(".py")]
    return next(filter(None, (_sources_from(module, Path(one)) for one in places)), {})


def _sources_from(module: str, base: Path) -> Sources:
    """`base` is the top package's folder, or the top module's path without its suffix."""
    found = _with_parents(module, base)
    return _with_imports(found, base, module.partition(".")[0]) if module in found else {}


def _with_imports(sources: Sources, base: Path, own_top: str) -> Sources:
    # What lies beside an installed package is other people's.
    has_siblings = not any(base.parent.glob("*.dist-info"))
    pending = list(sources)
    while pending:
        importer = pending.pop()
        for module in _imports(importer, sources[importer]):
            top = module.partition(".")[0]
            if top in RESERVED or module in sources or (top == own_top and ENTRY in sources):
                continue
            if top == own_top or has_siblings:
                found = _with_parents(module, base if top == own_top else base.with_name(top))
                pending += found.keys() - sources.keys()
                sources = found | sources
    return sources


def _with_parents(module: str, base: Path) -> Sources:
    """As far as it has source. A folder without `__init__.py` counts once a file in it does."""
    parts = module.split(".")
    found: Sources = {}
    folders: Sources = {}
    for depth in range(1, len(parts) + 1):
        name, stem = ".".join(parts[:depth]), base.joinpath(*parts[1:depth])
        package, file = stem / "__init__.py", stem.with_name(f"{stem.name}.py")
        if package.is_file():
            found |= folders | {name: _read(package)}
        elif file.is_file():
            return found | folders | {name: _read(file)}
        else:
            folders[name] = Source(str(package), b"")
    return found


def _imports(module: str, source: Source) -> Iterator[str]:
    """All that its import statements may mean, those inside functions too."""
    try:
        tree = ast.parse(source.text, source.path)
    except (SyntaxError, ValueError):
        return  # importing it will show the line
    package = module.split(".")[: None if source.is_package else -1]
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.level <= len(package):
            parents = package[: len(package) + 1 - node.level] if node.level else []
            origin = ".".join(filter(None, [*parents, node.module]))
            yield from (f"{origin}.{alias.name}" for alias in node.names)


def _read(path: Path) -> Source:
    # So that a checkout on Windows has the same fingerprint.
    return Source(str(path), path.read_bytes().replace(b"\r\n", b"\n"))
