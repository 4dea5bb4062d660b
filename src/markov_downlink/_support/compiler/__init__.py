"""Compiles and caches kernels. All code that depends on numba's internals or LLVM is here.

docs/compiler.md explains each module, and how to move to a new release of numba.
"""

__all__: list[str] = []
