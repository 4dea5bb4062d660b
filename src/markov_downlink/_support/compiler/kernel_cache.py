"""Stores compiled kernels in our own cache, which replaces numba's.

numba's cache does not suit us for three reasons. It checks only the file that defines a function,
and not the files of the functions that it calls. It numbers its files through an index that two
processes can write at once. And it raises an error if a file is damaged.
"""

import contextlib
import hashlib
import pickle
import sys
from collections.abc import Callable
from typing import Any

import llvmlite
import numba
import numpy as np
from numba import types
from numba.core import serialize
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult

from markov_downlink._support.cache import read_entry, write_entry
from markov_downlink._support.compiler.kernel_key import kernel_fingerprint

# numba's settings that change the machine code.
_SETTINGS = ("OPT", "BOUNDSCHECK", "DEBUGINFO_DEFAULT", "LOOP_VECTORIZE", "SLP_VECTORIZE")
# Most file systems allow 255 bytes in a name, and the name also has to hold a hash.
_LONGEST_NAME = 150


class KernelCache(NullCache):  # type: ignore[misc]
    """The cache of one kernel, which numba asks before it compiles and tells afterwards.

    This class uses numba's internals. If they change, or anything else fails, the error is ignored
    and numba compiles the kernel.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Return the kernel as compiled for these argument types, or None if it is not stored."""
        with contextlib.suppress(Exception):
            name = self._entry_name(signature, context.codegen())
            if name and (stored := read_entry(name)):
                context.refresh()
                return CompileResult._rebuild(context, *pickle.loads(stored))  # noqa: SLF001
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """Store the kernel that numba has just compiled for these argument types."""
        with contextlib.suppress(Exception):
            name = self._entry_name(signature, compiled.codegen)
            # Memory addresses in the code would mean nothing to another process.
            if name and not compiled.library.has_dynamic_globals:
                write_entry(name, serialize.dumps(compiled._reduce()))  # noqa: SLF001

    def _entry_name(self, signature: Any, codegen: Any) -> str | None:
        """Return the name of the kernel's cache entry, or None if the kernel must not be cached.

        The name includes a hash of all that the machine code depends on.
        """
        fingerprint = kernel_fingerprint(self._function)
        if fingerprint is None:
            return None
        facts = (
            fingerprint,
            [_describe_type(argument) for argument in signature],
            codegen.magic_tuple(),  # the system, the processor and its features
            [sys.version, numba.__version__, llvmlite.__version__, np.__version__],
            [getattr(numba.config, setting, None) for setting in _SETTINGS],
        )
        digest = hashlib.sha256(repr(facts).encode()).hexdigest()
        return f"kernels/{self._function.__qualname__[:_LONGEST_NAME]}-{digest[:32]}"


def _describe_type(kind: Any) -> object:
    """Describe an argument's type. numba's own name for a named tuple omits the fields' names."""
    if isinstance(kind, types.BaseNamedTuple):
        return repr(kind.instance_class), kind.fields, [_describe_type(item) for item in kind]
    if isinstance(kind, types.BaseTuple):
        return [_describe_type(item) for item in kind]
    return str(kind)
