"""How kernels are compiled and cached.

numba checks only the file that defines a cached function, so a change to a function that it
calls in another file would go unseen. Here the cache folder is named after every source file
that the kernel's module imports. It lies outside the package, which may be read-only.
"""

import functools
import hashlib
import os
import re
import sys
import tempfile
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGE = "markov_downlink"
_IMPORT = re.compile(rf"^(?:from|import) ({_PACKAGE}\.[\w.]+)", re.MULTILINE)
_config_lock = threading.Lock()

# Without reference counting (`_nrt`) a kernel cannot allocate, and passes arrays for free.
_OPTIONS = {"error_model": "numpy", "_nrt": False}


def inlined(function: Function) -> Function:
    """A piece of a kernel, compiled into its callers. From Python it runs uncompiled."""
    return cast(Function, register_jitable(forceinline=True, **_OPTIONS)(function))


def inlined_fused(function: Function) -> Function:
    """As `inlined`, and free to fuse and reorder floating-point sums."""
    fused = {"contract", "reassoc", "nsz"}
    return cast(Function, register_jitable(forceinline=True, fastmath=fused, **_OPTIONS)(function))


def out_of_line(function: Function) -> Function:
    """A piece of a kernel that runs seldom, and need not be copied into the hot loop."""
    return cast(Function, register_jitable(**_OPTIONS)(function))


def kernel(function: Function) -> Function:
    """A compiled entry point. It releases the GIL and cannot allocate."""
    return _compile(function, [function.__module__])


def specialised(function: Function, *parts: Callable[..., Any]) -> Function:
    """A `kernel` from a closure over `parts`, cached apart from the closure's other versions."""
    function.__qualname__ = "_".join([function.__name__, *(part.__name__ for part in parts)])
    return _compile(function, [function.__module__, *(part.__module__ for part in parts)])


def without_dispatch(function: Function) -> Function:
    """A kernel that is typed by its first call, and then runs its machine code directly.

    This saves microseconds a call. Nothing checks the types any more, so the caller must pass
    the same ones every time.
    """
    if numba.config.DISABLE_JIT:
        return function
    dispatcher: Any = function
    machine_code: Any = None

    def call(*arguments: Any) -> Any:
        nonlocal machine_code
        if machine_code is None:
            machine_code = dispatcher.compile(tuple(map(numba.typeof, arguments)))
        return machine_code(*arguments)

    return cast(Function, call)


def _compile(function: Function, modules: list[str]) -> Function:
    if numba.config.DISABLE_JIT:
        # The generator's integers wrap around on purpose.
        return np.errstate(over="ignore")(function)
    # A user's own code may change between runs in ways that no fingerprint of ours sees.
    ours = all(module.startswith(f"{_PACKAGE}.") for module in modules)
    folder = _cache_folder(_fingerprint(modules)) if ours else None
    with _config_lock:
        users_folder, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            compiled = numba.njit(nogil=True, cache=folder is not None, **_OPTIONS)(function)
        finally:
            numba.config.CACHE_DIR = users_folder
    return cast(Function, compiled)


def _fingerprint(modules: list[str]) -> str:
    sources: dict[str, str] = {}
    pending = list(modules)
    while pending:
        module = pending.pop()
        if module not in sources and module in sys.modules:
            sources[module] = _source(module)
            pending += _IMPORT.findall(sources[module])
    return hashlib.sha256(repr(sorted(sources.items())).encode()).hexdigest()[:16]


@functools.cache
def _source(module: str) -> str:
    return Path(str(sys.modules[module].__file__)).read_text(encoding="utf-8")


def _cache_folder(fingerprint: str) -> Path | None:
    """A folder that can be written to, or None: then every process compiles for itself."""
    try:
        chosen = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME")
        folder = Path(chosen or Path.home() / ".cache", "markov-downlink", fingerprint)
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except (OSError, RuntimeError):
        return None
    return folder
