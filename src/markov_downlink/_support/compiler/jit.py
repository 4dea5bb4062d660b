"""The decorators that compile our functions with numba.

A *kernel* is a compiled function that Python calls. A *piece* is a function that kernels call: it
is compiled as part of each kernel that uses it, and runs as plain Python if Python calls it.
docs/compiler.md explains the design.
"""

import inspect
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable

from markov_downlink._support.compiler.kernel_key import is_piece, record_piece

# `linking` and `kernel_cache` import private parts of numba, so they may not work with another
# release. Without them, kernels compile more slowly, or again in each process. The results are
# the same.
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

# Without reference counting (`_nrt`), a kernel cannot allocate memory, but it costs nothing to
# pass an array from one piece to another.
_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
PIECE_OPTIONS = _OPTIONS | PIECE


def inlined(function: Function) -> Function:
    """Let kernels call this function, and copy its code into each place that calls it."""
    return _piece(function, forceinline=True)


def inlined_fused(function: Function) -> Function:
    """Like `inlined`, but the compiler may also fuse and reorder floating-point operations."""
    return _piece(function, forceinline=True, fastmath={"contract", "reassoc", "nsz"})


def out_of_line(function: Function) -> Function:
    """Let kernels call this function, without forcing its code into the caller's loop.

    Use it for code that seldom runs.
    """
    # Without an explicit False, the function would inherit its caller's setting.
    return _piece(function, forceinline=False)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL and cannot allocate memory."""
    return _compile(function, KERNEL)


def specialised(function: Function, *parts: Callable[..., Any]) -> Function:
    """Compile a kernel from a closure, such as the rollout loop for one policy's rule.

    `parts` are the compiled functions that the closure captures. They serve only to give the kernel
    its name. Use this for a kernel whose calls are long: the code that unpacks its arguments is not
    optimised.
    """
    for part in parts:
        if inspect.isfunction(part) and not is_piece(part) and not numba.config.DISABLE_JIT:
            raise TypeError(f"compiled code cannot call {part.__name__}: put @inlined on it")
    function.__qualname__ = "_".join([function.__name__, *(part.__name__ for part in parts)])
    return _compile(function, LONG_KERNEL)


def named_after(part: Callable[..., Any], closure: Function) -> Function:
    """Rename `closure` after the function `part` that it captures, and return it.

    The versions of one closure then have different names in machine code, in numba's errors and
    in the cache's file names.
    """
    closure.__name__ = f"{closure.__name__}_{part.__name__.strip('_')}"
    closure.__qualname__, closure.__module__ = closure.__name__, part.__module__ or "__main__"
    return closure


def without_dispatch(function: Function) -> Function:
    """Wrap a kernel so that numba looks at the types of its arguments on the first call only.

    Later calls run the machine code directly, which saves microseconds each time. Nothing checks
    the types any more, so the caller must always pass the same ones.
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


def inlined_unregistered(function: Function) -> Function:
    """Like `inlined`, for a function that is made at run time around a user's code.

    `inlined` registers its function in this process only. The result of this decorator can also be
    sent to another process.
    """
    return cast(Function, numba.njit(forceinline=True, **_OPTIONS)(function))


def return_type(compiled: Any, arguments: tuple[Any, ...]) -> Any:
    """Compile a `numba.njit` function for these arguments, and return its result's numba type."""
    signature = tuple(map(numba.typeof, arguments))
    compiled.compile(signature)
    return compiled.overloads[signature].signature.return_type


def _piece(function: Function, **options: Any) -> Function:
    record_piece(function, options)
    return cast(Function, register_jitable(**options, **PIECE_OPTIONS)(function))


def _compile(function: Function, pipeline: dict[str, Any]) -> Function:
    if numba.config.DISABLE_JIT:
        # The random number generator's integers overflow on purpose.
        return np.errstate(over="ignore")(function)
    compiled = numba.njit(nogil=True, **pipeline, **_OPTIONS)(function)
    if _HAS_CACHE:
        compiled._cache = KernelCache(function)  # noqa: SLF001
    return cast(Function, compiled)
