"""Imports a user's modules from the text that was read, so that they can run on another machine.

They are in `sys.modules` only while their code runs. So two policies may each have a `helper.py`,
and a worker that has run one version of it can run the next. Only a module that no import
statement names, such as that of an unpickled class, is read from the disk when it is needed.
"""

import importlib
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import ModuleType
from typing import Any

from markov_downlink._support.blame import is_library
from markov_downlink.evaluation.user_code._folder import WorkingFolder, own_code_lock
from markov_downlink.evaluation.user_code._search_path import SearchPath
from markov_downlink.evaluation.user_code._sources import (
    ENTRY,
    RESERVED,
    Program,
    Source,
    source_among,
)

_visible: list["Modules"] = []
_by_version: dict[tuple[str, str], "Modules"] = {}


def modules_of(program: Program, digest: str) -> "Modules":
    """Return the `Modules` that import a user's program.

    `digest` identifies the program's source text. The same path and digest give the same object, so
    that the code is imported only once.
    """
    with own_code_lock:
        if _Finder not in sys.meta_path:
            sys.meta_path.insert(0, _Finder)
        version = program.sources[program.module].path, digest
        if version not in _by_version:
            _by_version[version] = Modules(program, len(_by_version))
        return _by_version[version]


class Modules:
    """The modules of one user's program. They are in `sys.modules` only while its code runs."""

    def __init__(self, program: Program, number: int) -> None:
        self._entry, self._folders = program.module, program.folders
        self._sources = dict(program.sources)
        if self._entry == ENTRY:
            stem = Path(self._sources[ENTRY].path).stem
            self._entry = stem if stem.isidentifier() and stem not in RESERVED else f"own{number}"
            self._sources[self._entry] = self._sources.pop(ENTRY)
        self._names = {*self._sources, *self._name_clashes()}
        self._imported: dict[str, ModuleType] = {}
        self._folder, self._search_path = WorkingFolder(), SearchPath()
        self._has_warned = False

    def entry(self) -> ModuleType:
        """Import and return the module that the user named."""
        with self.visible():
            return importlib.import_module(self._entry)

    @contextmanager
    def visible(self) -> Iterator[None]:
        """Let the user's code find its own modules and its own working folder."""
        with self._folder.entered():
            if _visible and _visible[-1] is self:
                yield
                return
            others = self._swap_in(self._imported)
            _visible.append(self)
            try:
                with self._search_path.entered(self._names):
                    yield
            finally:
                _visible.pop()
                self._imported = self._swap_in(others)

    def source(self, name: str, path: Sequence[str] | None) -> Source | None:
        """Return the source of the module `name` if it is one of the user's, and otherwise None.

        `path` lists the folders of the module's package, and is None for a top-level module.
        """
        if name not in self._sources and (found := self._neighbour(name, path)):
            self._sources[name] = found
            self._names.add(name)
            if found.text and not self._has_warned:
                self._has_warned = True
                print(
                    f"Warning: no import statement names {found.path}, so a sweep does not notice "
                    f"when it changes, and does not send it to a cluster. Add `import {name}` to "
                    f"{self._sources[self._entry].path}.",
                    file=sys.stderr,
                )
        return self._sources.get(name)

    def _neighbour(self, name: str, path: Sequence[str] | None = None) -> Source | None:
        """Return the source of a module that lies in the same folder as the user's code.

        The result is None if there is no such module, or if an installed library has its name.
        """
        package, _, last = name.rpartition(".")
        if name in RESERVED or (package and package not in self._sources):
            return None
        if (found := source_among(last, path or self._folders)) is None:
            return None
        usual = PathFinder.find_spec(name, path)
        places = [usual.origin or "", *(usual.submodule_search_locations or ())] if usual else []
        return None if any(map(is_library, places)) else found

    def _name_clashes(self) -> list[str]:
        """Name the imported modules that would hide a module in the user's folder.

        They have the same name as the user's module, but were imported from another place.
        """
        imported = sys.modules.copy()

        def clashes(top: str) -> bool:
            file = getattr(imported[top], "__dict__", {}).get("__file__")
            if not file or is_library(file) or (found := self._neighbour(top)) is None:
                return False
            return bool(found.text) and Path(found.path) != Path(file).resolve()

        tops = {name for name in imported if name.isidentifier() and clashes(name)}
        return [name for name in imported if name.partition(".")[0] in tops]

    def _swap_in(self, modules: dict[str, ModuleType]) -> dict[str, ModuleType]:
        """Replace this program's entries in `sys.modules` by `modules`, and return the old ones."""
        before = {name: sys.modules.pop(name) for name in self._names if name in sys.modules}
        sys.modules.update(modules)
        return before


class _Finder:
    """The import hook that finds and loads the modules of the program that is now running."""

    @classmethod
    def find_spec(cls, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        for modules in _visible[-1:]:
            if source := modules.source(name, path):
                loader: Any = cls
                spec = ModuleSpec(name, loader, origin=source.path, loader_state=source)
                spec.has_location = True
                if source.is_package:
                    spec.submodule_search_locations = [str(Path(source.path).parent)]
                return spec
        return None

    @staticmethod
    def create_module(spec: ModuleSpec) -> None:
        return None

    @staticmethod
    def exec_module(module: Any) -> None:
        source = module.__spec__.loader_state
        exec(compile(source.text, source.path, "exec", dont_inherit=True), vars(module))
