"""Imports a user's modules from the text that was read, and never from a disk.

They are in `sys.modules` only while their code runs. So two policies may each have a `helper.py`,
and a worker that has run one version of it can run the next.
"""

import importlib
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType
from typing import Any

from markov_downlink.evaluation.own._sources import ENTRY, RESERVED, Sources

_lock = threading.RLock()
_visible: list["Modules"] = []
_by_version: dict[tuple[str, str], "Modules"] = {}


def modules_of(sources: Sources, entry: str, digest: str) -> "Modules":
    """The same for the same text in the same place, so a process imports and compiles it once."""
    with _lock:
        if _Finder not in sys.meta_path:
            sys.meta_path.insert(0, _Finder)
        version = sources[entry].path, digest
        if version not in _by_version:
            _by_version[version] = Modules(sources, entry, len(_by_version))
        return _by_version[version]


class Modules:
    def __init__(self, sources: Sources, entry: str, number: int) -> None:
        self.sources, self._entry = dict(sources), entry
        if entry == ENTRY:
            stem = Path(sources[ENTRY].path).stem
            self._entry = stem if stem.isidentifier() and stem not in RESERVED else f"own{number}"
            self.sources[self._entry] = self.sources.pop(ENTRY)
        self._imported: dict[str, ModuleType] = {}

    def entry(self) -> ModuleType:
        with self.visible():
            return importlib.import_module(self._entry)

    @contextmanager
    def visible(self) -> Iterator[None]:
        with _lock:
            if _visible and _visible[-1] is self:
                yield
                return
            others = self._swap_in(self._imported)
            _visible.append(self)
            try:
                yield
            finally:
                _visible.pop()
                self._imported = self._swap_in(others)

    def _swap_in(self, modules: dict[str, ModuleType]) -> dict[str, ModuleType]:
        before = {name: sys.modules.pop(name) for name in self.sources if name in sys.modules}
        sys.modules.update(modules)
        return before


class _Finder:
    """Python's finder and loader for the modules that are visible."""

    @classmethod
    def find_spec(cls, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        for modules in _visible[-1:]:
            if source := modules.sources.get(name):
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
