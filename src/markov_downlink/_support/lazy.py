"""Lets a package import its names on first use, so that importing the package stays quick."""

import ast
import functools
import importlib
import inspect
import sys
from collections.abc import Callable, Container, Mapping
from typing import Any


def on_first_use(
    package: str, extras: Mapping[str, str] | None = None, subpackages: Container[str] = ()
) -> Callable[[str], Any]:
    """Return a `__getattr__` for a package that imports its names under `if TYPE_CHECKING`.

    The function reads those import statements, and runs one when its name is first used. So one
    list serves readers, type checkers and Python. A name may come from any layer.

    Args:
        package: the package's `__name__`.
        extras: for each module that needs an optional extra, the name of that extra. The key is
            the last part of the module's name. A missing extra raises `InputError`.
        subpackages: the subpackages that are also imported on first use.
    """

    def load(name: str) -> Any:
        if name in subpackages:
            return importlib.import_module(f"{package}.{name}")
        home = None if name.startswith("__") else _homes(package).get(name)
        if home is None:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        if extra := (extras or {}).get(home.rpartition(".")[2]):
            from markov_downlink._support.errors import require_extra

            require_extra(extra, name)
        return getattr(importlib.import_module(home), name)

    return load


@functools.cache
def _homes(package: str) -> dict[str, str]:
    """Return, for each name that the package imports under an `if`, the module it comes from."""
    statements = ast.parse(inspect.getsource(sys.modules[package])).body
    return {
        alias.name: str(line.module)
        for block in statements
        if isinstance(block, ast.If)
        for line in block.body
        if isinstance(line, ast.ImportFrom)
        for alias in line.names
    }
