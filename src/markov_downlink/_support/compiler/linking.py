"""Optimises a kernel once, with all its pieces in it.

Left to itself numba optimises each piece and makes machine code of it, and does so again in every
piece that calls it. That takes as long as all the rest of compiling, and only the last of it runs.
"""

import gc
from typing import Any

import llvmlite.binding as llvm
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

_WRAPPER = "_ZN7cpython"


class _Library(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_functions(self, module: Any) -> None:
        """Only tidies numba's code, so that there is less of it to copy."""
        module.data_layout = self._codegen._data_layout  # noqa: SLF001
        passes = llvm.create_new_module_pass_manager()
        passes.add_sroa_pass()
        passes.add_simplify_cfg_pass()
        passes.add_instruction_combine_pass()
        passes.run(module, self._codegen._pass_builder())  # noqa: SLF001

    def _link_callees_into(self, module: Any) -> None:
        """Each once. A caller comes before its callees, as LLVM drops what is not yet called."""
        for library in reversed(_callees(self, {})):
            if isinstance(library, _Piece):
                module.link_in(library.alone(), preserve=True)
            else:
                module.link_in(library._get_module_for_linking(), preserve=True)  # noqa: SLF001


def _callees(library: _Library, found: dict[Any, None]) -> dict[Any, None]:
    for callee in library._linking_libraries:  # noqa: SLF001
        if callee not in found:
            if isinstance(callee, _Piece):
                _callees(callee, found)
            found[callee] = None
    return found


class _Piece(_Library):
    """It stays LLVM's source, with no address. Without an environment it cannot `print`."""

    def finalize(self) -> None:
        self._finalized = True

    def alone(self) -> Any:
        return super()._get_module_for_linking()

    def _get_module_for_linking(self) -> Any:
        """For a caller that numba compiles its own way, such as a user's index."""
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
    def add_ir_module(self, module: Any) -> None:
        """Unpacking the arguments is a third of the code, and no part of a long call's time."""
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
            # Compiling makes millions of objects, which the collector would visit again and again.
            was_collecting = gc.isenabled()
            gc.disable()
            try:
                return super().compile_extra(function)
            finally:
                if was_collecting:
                    gc.enable()

    return {"pipeline_class": IntoLibrary}


PIECE, KERNEL, LONG_KERNEL = map(_options_for, (_Piece, _Kernel, _LongKernel))
