"""How kernels are compiled and cached. All code that rests on numba's internals or LLVM is here."""

__all__: list[str] = []
