"""Makes numba optimise a kernel once, after all its pieces have been linked into it.

By default, numba optimises each piece and generates machine code for it, and does so again inside
every piece that calls it. That takes about as long as all the rest of compiling, although only the
kernel's own machine code ever runs.

A "piece" is a compiled function that kernels call (see `jit.py`). A "library" here is numba's
container for the LLVM code of one function.
"""

import gc
from typing import Any

import llvmlite.binding as llvm
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

# The start of the symbol of the wrapper through which Python calls a compiled function.
_WRAPPER = "_ZN7cpython"


class _Library(JITCodeLibrary):  # type: ignore[misc]
    """What the libraries of pieces and of kernels have in common."""

    def _optimize_functions(self, module: Any) -> None:
        """Only simplify the code, so that there is less to copy. It is optimised later."""
        module.data_layout = self._codegen._data_layout  # noqa: SLF001
        passes = llvm.create_new_module_pass_manager()
        passes.add_sroa_pass()
        passes.add_simplify_cfg_pass()
        passes.add_instruction_combine_pass()
        passes.run(module, self._codegen._pass_builder())  # noqa: SLF001

    def _link_callees_into(self, module: Any) -> None:
        """Link every function that this one calls, directly or not, into `module` once.

        Callers are linked before their callees, because LLVM drops a function that is not yet
        called.
        """
        for library in reversed(_callees(self, {})):
            if isinstance(library, _Piece):
                module.link_in(library.alone(), preserve=True)
            else:
                module.link_in(library._get_module_for_linking(), preserve=True)  # noqa: SLF001


def _callees(library: _Library, found: dict[Any, None]) -> dict[Any, None]:
    """Add all that `library` calls to the ordered set `found`, callees first. Return `found`."""
    for callee in library._linking_libraries:  # noqa: SLF001
        if callee not in found:
            if isinstance(callee, _Piece):
                _callees(callee, found)
            found[callee] = None
    return found


class _Piece(_Library):
    """The library of a piece. It stays as LLVM IR, and never gets machine code or an address.

    It has no numba environment either, which is why a piece cannot call `print`.
    """

    def finalize(self) -> None:
        self._finalized = True

    def alone(self) -> Any:
        """Return this piece's LLVM module, without the functions that it calls."""
        return super()._get_module_for_linking()

    def _get_module_for_linking(self) -> Any:
        """Return this piece together with the functions that it calls.

        numba asks for this when it compiles a caller in its usual way, as for a user's index.
        """
        module = self.alone().clone()
        self._link_callees_into(module)
        return module

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    @property
    def codegen(self) -> "_Piece":
        return self

    def set_env(self, name: str, environment: Any) -> None:
        pass


class _Kernel(_Library):
    """The library of a kernel. It links in all the pieces, and then optimises them together."""

    def finalize(self) -> None:
        module = self._final_module
        entries = {function.name for function in module.functions if not function.is_declaration}
        self._link_callees_into(module)
        self._linking_libraries: list[Any] = []
        for function in module.functions:
            if not function.is_declaration and function.name not in entries:
                function.linkage = "internal"
        super().finalize()

    def _optimize_final_module(self) -> None:
        passes, builder = self._codegen._module_pass_manager()  # noqa: SLF001
        passes.run(self._final_module, builder)


class _LongKernel(_Kernel):
    """The library of a kernel whose calls are long, such as a rollout."""

    def add_ir_module(self, module: Any) -> None:
        """Add code, but turn off optimisation for the wrapper that unpacks Python's arguments.

        The wrapper is a third of the code, and takes almost none of a long call's time.
        """
        for function in module.functions:
            if function.name.startswith(_WRAPPER):
                function.attributes.add("noinline")
                function.attributes.add("optnone")
        super().add_ir_module(module)


def _options_for(kind: type[_Library]) -> dict[str, Any]:
    """Return the options that make numba compile a function into a library of this kind."""

    class IntoLibrary(Compiler):  # type: ignore[misc]
        def compile_extra(self, function: Any) -> Any:
            self.state.library = kind(self.state.targetctx.codegen(), function.__qualname__)
            self.state.library.enable_object_caching()
            # Compiling makes millions of objects, which the garbage collector would keep visiting.
            was_collecting = gc.isenabled()
            gc.disable()
            try:
                return super().compile_extra(function)
            finally:
                if was_collecting:
                    gc.enable()

    return {"pipeline_class": IntoLibrary}


PIECE, KERNEL, LONG_KERNEL = map(_options_for, (_Piece, _Kernel, _LongKernel))
