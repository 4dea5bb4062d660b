"""Keeps the folders that one user's program adds to `sys.path` apart from other programs.

Otherwise, of two policies that each import their own `../src/util.py`, both would get the first.
"""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from markov_downlink._support.blame import is_library
from markov_downlink._support.sources import PACKAGE


class SearchPath:
    """The entries that one program has added to `sys.path`, and the modules found through them."""

    def __init__(self) -> None:
        self._entries: list[tuple[int, str]] = []  # with their positions

    @contextmanager
    def entered(self, own_modules: set[str]) -> Iterator[None]:
        """Put the program's entries on `sys.path` for the length of the block.

        The names of the modules that the block imports from them are added to `own_modules`.
        """
        earlier_path, earlier_count = sys.path.copy(), len(sys.modules)
        for position, entry in self._entries:
            sys.path.insert(position, entry)
        try:
            yield
        finally:
            if sys.path != earlier_path:
                self._take_entries(earlier_path)
                if len(sys.modules) != earlier_count:
                    # A dictionary keeps its order, so the newest modules come last.
                    own_modules.update(filter(self._found_here, list(sys.modules)[earlier_count:]))

    def _take_entries(self, earlier_path: list[str]) -> None:
        """Remove and remember the new entries. Those that a library added for itself stay."""
        self._entries = [
            (position, entry)
            for position, entry in enumerate(sys.path)
            if entry not in earlier_path and not is_library(str(entry))
        ]
        for position, _ in reversed(self._entries):
            del sys.path[position]

    def _found_here(self, name: str) -> bool:
        """Return whether the top-level package of a module lies in one of the entries."""
        top = name.partition(".")[0]
        if top == PACKAGE or is_library(getattr(sys.modules.get(top), "__file__", None) or ""):
            return False
        places = (Path(entry, top) for _, entry in self._entries)
        return any(place.is_dir() or place.with_suffix(".py").is_file() for place in places)
