"""Compiled kernels in our own cache, in place of numba's.

numba's checks only the file that defines a function, and not those that it calls. It numbers
its files through an index that two processes can write at once, and raises if one is damaged.
"""

import contextlib
import hashlib
import pickle
import sys
from collections.abc import Sequence
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import serialize
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult

from markov_downlink._support.cache import read_entry, write_entry

# numba's settings that change the machine code.
_SETTINGS = ("OPT", "BOUNDSCHECK", "DEBUGINFO_DEFAULT", "LOOP_VECTORIZE", "SLP_VECTORIZE")


class KernelCache(NullCache):  # type: ignore[misc]
    """It rests on numba's internals. If they change, or anything else fails, numba compiles."""

    def __init__(self, name: str, fingerprints: Sequence[str | None]) -> None:
        self._name, self._fingerprints = name, fingerprints

    def load_overload(self, signature: Any, context: Any) -> Any:
        with contextlib.suppress(Exception):
            if stored := read_entry(self._entry(signature, context.codegen())):
                context.refresh()
                return CompileResult._rebuild(context, *pickle.loads(stored))  # noqa: SLF001
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(Exception):
            # Addresses in the code would mean nothing to another process.
            if not compiled.library.has_dynamic_globals:
                stored = serialize.dumps(compiled._reduce())  # noqa: SLF001
                write_entry(self._entry(signature, compiled.codegen), stored)

    def _entry(self, signature: Any, codegen: Any) -> str:
        facts = (
            self._fingerprints,
            [str(argument) for argument in signature],
            codegen.magic_tuple(),  # the system, the processor and its features
            [sys.version, numba.__version__, llvmlite.__version__, np.__version__],
            [getattr(numba.config, setting, None) for setting in _SETTINGS],
        )
        return f"kernels/{self._name}-{hashlib.sha256(repr(facts).encode()).hexdigest()[:32]}"
