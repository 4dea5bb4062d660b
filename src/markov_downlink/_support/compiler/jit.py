"""How kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable

from markov_downlink._support.sources import fingerprint

# Two modules import private parts of numba. Without them kernels compile more slowly, or again in
# each process, and give the same results.
USES_OWN_LINKING = numba.version_info.short == (0, 68)
if USES_OWN_LINKING:
    from markov_downlink._support.compiler.linking import KERNEL, LONG_KERNEL, PIECE
else:
    KERNEL = LONG_KERNEL = PIECE = {}
try:
    from markov_downlink._support.compiler.kernel_cache import KernelCache
except ImportError:
    _HAS_CACHE = False
else:
    _HAS_CACHE = True

Function = TypeVar("Function", bound=Callable[..., Any])

# Without reference counting (`_nrt`) a kernel cannot allocate, and passes arrays for free.
_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
PIECE_OPTIONS = _OPTIONS | PIECE


def inlined(function: Function) -> Function:
    """A piece of a kernel, compiled into its callers. From Python it runs uncompiled."""
    return _piece(function, forceinline=True)


def inlined_fused(function: Function) -> Function:
    """As `inlined`, and free to fuse and reorder floating-point sums."""
    return _piece(function, forceinline=True, fastmath={"contract", "reassoc", "nsz"})


def out_of_line(function: Function) -> Function:
    """A piece of a kernel that runs seldom, and need not be copied into the hot loop."""
    # Unless told, it would inherit its caller's setting.
    return _piece(function, forceinline=False)


def kernel(function: Function) -> Function:
    """A compiled entry point. It releases the GIL and cannot allocate."""
    return _compile(function, [function.__module__], KERNEL)


def specialised(function: Function, *parts: Callable[..., Any]) -> Function:
    """A `kernel` from a closure over `parts`, cached apart from the closure's other versions."""
    function.__qualname__ = "_".join([function.__name__, *(part.__name__ for part in parts)])
    modules = [function.__module__, *(part.__module__ for part in parts)]
    return _compile(function, modules, LONG_KERNEL)


def named_after(part: Callable[..., Any], closure: Function) -> Function:
    """So that the cache tells apart the closures over different parts, and sees their source."""
    closure.__name__ = f"{closure.__name__}_{part.__name__.strip('_')}"
    closure.__qualname__, closure.__module__ = closure.__name__, part.__module__ or "__main__"
    return closure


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


def _piece(function: Function, **options: Any) -> Function:
    fingerprint(function.__module__)
    return cast(Function, register_jitable(**options, **PIECE_OPTIONS)(function))


def _compile(function: Function, modules: list[str], pipeline: dict[str, Any]) -> Function:
    if numba.config.DISABLE_JIT:
        # The generator's integers wrap around on purpose.
        return np.errstate(over="ignore")(function)
    compiled = numba.njit(nogil=True, **pipeline, **_OPTIONS)(function)
    fingerprints = [fingerprint(module) for module in modules]
    # A user's own code may change between runs in ways that no fingerprint of ours sees.
    if _HAS_CACHE and all(fingerprints):
        compiled._cache = KernelCache(function.__qualname__, fingerprints)  # noqa: SLF001
    return cast(Function, compiled)
