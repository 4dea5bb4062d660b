"""Reads the source of a user's module and of the neighbours that it imports, without running them.

A neighbour is a module or package that lies in the same folder as the user's file or package.
"""

import ast
import importlib.util
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from markov_downlink._support.errors import InputError
from markov_downlink._support.sources import PACKAGE

# A user's module may not replace these. For example, their random.py must not hide Python's.
RESERVED = frozenset({*sys.stdlib_module_names, PACKAGE, "__main__"})
# The key of the file that the user named. Its file name may not be a valid module name.
ENTRY = ""


class Source(NamedTuple):
    path: str
    text: bytes

    @property
    def is_package(self) -> bool:
        return self.path.endswith(("/__init__.py", "\\__init__.py"))


Sources = dict[str, Source]  # The keys are module names.


class Program(NamedTuple):
    """A module to import, the sources that it needs, and the folders that hold its neighbours."""

    module: str
    sources: Sources
    folders: tuple[str, ...]


def program_of_file(path: Path) -> Program:
    """Read a file as a script, or as a module of its package if it needs a relative import."""
    if not path.is_file():
        raise InputError(f"{path} {'is not a file' if path.exists() else 'does not exist'}")
    path = path.resolve()
    source = _read(path)
    if levels := _relative_levels(_parsed(source)):
        return _program_in_package(path, min(levels, len(path.parents)))
    sources = _with_imports({ENTRY: source}, path.with_suffix(""), path.stem, [path.parent])
    return Program(ENTRY, sources, (str(path.parent),))


def program_in_folder(module: str, folder: Path) -> Program | None:
    """Read a module that lies in `folder`. Return None if it is not there."""
    top = module.partition(".")[0]
    return None if top in RESERVED else _program_from(module, folder.resolve() / top)


def program_installed(module: str) -> Program:
    """Read a module on Python's path. A reserved or compiled module gets no sources."""
    top, without_source = module.partition(".")[0], Program(module, {}, ())
    if top in RESERVED:
        return without_source
    if (spec := importlib.util.find_spec(top)) is None:
        raise InputError(f"there is no module {top!r}: install it, or give FILE.py:NAME")
    places = spec.submodule_search_locations or [(spec.origin or top).removesuffix(".py")]
    return next(filter(None, (_program_from(module, Path(one)) for one in places)), without_source)


def source_among(name: str, folders: Iterable[str]) -> Source | None:
    """Read the module or package with this undotted name from the first folder that has it.

    The result is None if no folder has it.
    """
    for base in (Path(folder, name) for folder in folders):
        if found := _with_parents(name, base):
            return found[name]
        if base.is_dir() and any(base.rglob("*.py")):
            return _package_source(base)
    return None


def _program_in_package(path: Path, levels: int) -> Program:
    """Read a file whose relative imports go up `levels` folders, with the packages above it."""
    root = path.parents[levels - 1]
    while root.parent.name and (root.parent / "__init__.py").is_file():
        root = root.parent
    # The folders and the file may have names that a module cannot have.
    top = root.name.replace(".", "_")
    top = f"own_{top}" if not top or top in RESERVED else top
    module, folder, sources = top, root, {top: _package_source(root)}
    for part in path.parent.relative_to(root).parts:
        module, folder = f"{module}.{part}", folder / part
        sources[module] = _package_source(folder)
    if path.name != "__init__.py":
        module = f"{module}.{path.stem.replace('.', '_')}"
        sources[module] = _read(path)
    folders = [path.parent, root.parent]
    return Program(module, _with_imports(sources, root, top, folders), tuple(map(str, folders)))


def _program_from(module: str, base: Path) -> Program | None:
    """Read a module and what it imports, or return None if it has no source under `base`.

    `base` is the folder of the top-level package, or the top-level module's path without `.py`.
    """
    found = _with_parents(module, base)
    if module not in found:
        return None
    sources = _with_imports(found, base, module.partition(".")[0], [base.parent])
    return Program(module, sources, (str(base.parent),))


def _with_imports(sources: Sources, base: Path, own_top: str, folders: list[Path]) -> Sources:
    """Return `sources` together with the user's modules that they import, directly or not.

    A module of the user's own top-level package, which is named `own_top`, is looked for at `base`.
    Any other module is looked for in `folders`.
    """
    # The neighbours of an installed package are other libraries, and not the user's code.
    folders = [folder for folder in folders if not any(folder.glob("*.dist-info"))]
    pending = list(sources)
    while pending:
        importer = pending.pop()
        for module in _imports(importer, sources[importer]):
            top = module.partition(".")[0]
            if top in RESERVED or module in sources or (top == own_top and ENTRY in sources):
                continue
            bases = [base] if top == own_top else [folder / top for folder in folders]
            found = next(filter(None, (_with_parents(module, one) for one in bases)), {})
            pending += found.keys() - sources.keys()
            sources = found | sources
    return sources


def _with_parents(module: str, base: Path) -> Sources:
    """Read a module and its parent packages, as far as they have source files.

    The result maps each module's name to its source. `base` is the folder of the top-level package,
    or the top-level module's path without `.py`. A folder without `__init__.py` counts as a package
    only if a source file is found below it.
    """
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
    """Yield every module name that an import statement may refer to, even inside a function."""
    package = module.split(".")[: None if source.is_package else -1]
    for node in ast.walk(_parsed(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.level <= len(package):
            parents = package[: len(package) + 1 - node.level] if node.level else []
            origin = ".".join(filter(None, [*parents, node.module]))
            yield from (f"{origin}.{alias.name}" for alias in node.names)


def _relative_levels(node: ast.AST) -> int:
    """Return the most leading dots of any relative import that the code cannot do without."""
    if isinstance(node, ast.ImportFrom):
        return node.level
    children = list(ast.iter_child_nodes(node))
    # Files that run both as a script and in a package try one import and fall back on another.
    if isinstance(node, ast.Try) and any(map(_imports_absolutely, node.handlers)):
        children = [child for child in children if child not in node.body]
    statements = (child for child in children if not isinstance(child, ast.expr))
    return max(map(_relative_levels, statements), default=0)


def _imports_absolutely(handler: ast.ExceptHandler) -> bool:
    return any(
        isinstance(node, ast.Import) or (isinstance(node, ast.ImportFrom) and not node.level)
        for node in handler.body
    )


def _parsed(source: Source) -> ast.Module:
    """Return the syntax tree. It is empty for a broken file, whose import will show the line."""
    try:
        return ast.parse(source.text, source.path)
    except (SyntaxError, ValueError):
        return ast.Module([], [])


def _package_source(folder: Path) -> Source:
    """Read a folder's `__init__.py`, which counts as empty if it does not exist."""
    file = folder / "__init__.py"
    return _read(file) if file.is_file() else Source(str(file), b"")


def _read(path: Path) -> Source:
    # So that a checkout on Windows has the same fingerprint.
    return Source(str(path), path.read_bytes().replace(b"\r\n", b"\n"))
