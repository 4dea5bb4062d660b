"""Computes the fingerprint under which a compiled kernel is stored in the cache.

numba compiles a function from its bytecode and from the values that its global names and its
closure hold. The fingerprint is a hash of exactly those, followed through every function that the
kernel calls. So it does not matter how a name was imported, and comments, docstrings and unused
code have no effect.

Overloads and intrinsics cannot be followed in this way. They are all defined in this folder, so
every fingerprint also covers the source of the whole folder.
"""

import dis
import enum
import functools
import hashlib
import sys
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

import numpy as np
from numba.extending import is_jitted

from markov_downlink._support.sources import PACKAGE, folder_digest

# The versions of these libraries are part of a cache entry's name, so their code is not followed.
_LIBRARIES = {"builtins", "math", "operator", "_operator", "numpy", "numba"}
_PLAIN_CONSTANTS = (type(None), type(...), bool, int, float, complex, str, bytes)
# Read on import, because an upgrade may replace the files while this process runs.
_COMPILER_SOURCE = folder_digest(Path(__file__).parent)

_piece_options: defaultdict[Callable[..., Any], set[str]] = defaultdict(set)


def record_piece(function: Callable[..., Any], options: dict[str, Any]) -> None:
    """Note that kernels may call `function`, and the numba options that it is compiled with."""
    _piece_options[function].add(_Walk().describe(options))


def is_piece(function: Callable[..., Any]) -> bool:
    """Return whether a decorator such as `inlined` has made this function callable from kernels."""
    return function in _piece_options


def kernel_fingerprint(function: Callable[..., Any]) -> str | None:
    """Return a hash of the kernel's Python function and of everything that it uses.

    Return None if it uses something whose changes we could miss, such as a user's function. Such
    a kernel must not be cached.
    """
    walk = _Walk()
    try:
        description = walk.describe_function(function) + walk.describe_module_attributes()
    except _UntraceableError:
        return None
    return hashlib.sha256((_COMPILER_SOURCE + description).encode()).hexdigest()


class _UntraceableError(Exception):
    """The kernel uses a value that `_Walk` cannot describe completely."""


class _Walk:
    """Describes values as text, so that values that compile differently get different texts."""

    def __init__(self) -> None:
        self._functions: dict[Any, int] = {}  # numbered in the order in which they were met
        self._modules: dict[str, ModuleType] = {}
        self._attribute_names: set[str] = set()

    def describe(self, value: Any) -> str:
        if type(value) in _PLAIN_CONSTANTS:
            return repr(value)
        if isinstance(value, np.ndarray | np.generic):
            content = hashlib.sha256(value.tobytes()).hexdigest()
            return f"{type(value)}({value.dtype!r}, {value.shape}, {value.strides}, {content})"
        if isinstance(value, np.dtype | np.ufunc | slice):
            return repr(value)
        if isinstance(value, enum.Enum):
            return f"{self.describe(type(value))}.{value.name}"
        if isinstance(value, tuple):
            return f"{self.describe(type(value))}({', '.join(map(self.describe, value))})"
        if isinstance(value, set | frozenset):
            return f"set({sorted(map(self.describe, value))})"
        if isinstance(value, dict):
            return f"dict({self.describe(tuple(value.items()))})"
        if isinstance(value, ModuleType):
            return self._describe_module(value)
        if is_jitted(value):
            options = self.describe(value.targetoptions)
            return f"kernel({self.describe_function(value.py_func)}, {options})"
        if isinstance(value, FunctionType) and value in _piece_options:
            return self.describe_function(value)
        return self._describe_by_name(value)

    def describe_function(self, function: Any) -> str:
        """Describe one of our functions, with the globals, closure and defaults that it uses."""
        if function in self._functions:
            return f"function {self._functions[function]}"
        if not _is_inside(function.__globals__.get("__name__"), PACKAGE):
            raise _UntraceableError
        self._functions[function] = len(self._functions)
        code, namespace = _read_bytecode(function.__code__), function.__globals__
        self._attribute_names |= code.attribute_names
        uses = (
            # A name that is not in the module is one of Python's built-in functions.
            {name: namespace[name] for name in code.global_names if name in namespace},
            tuple(cell.cell_contents for cell in function.__closure__ or ()),
            function.__defaults__,
            function.__kwdefaults__,
            _piece_options.get(function),
        )
        return f"{function.__module__}.{function.__qualname__}({code.digest}){self.describe(uses)}"

    def describe_module_attributes(self) -> str:
        """Describe what the functions met so far may read as `module.name` from our modules.

        A module can be passed from one function to another, so we try every attribute name on
        every module. What we find may use further modules and names.
        """
        found: dict[tuple[str, str], str] = {}
        while pending := sorted(
            (module, name)
            for module in self._modules
            for name in self._attribute_names
            if (module, name) not in found and hasattr(self._modules[module], name)
        ):
            for module, name in pending:
                found[module, name] = self.describe(getattr(self._modules[module], name))
        return repr(found)

    def _describe_module(self, module: ModuleType) -> str:
        if _is_inside(module.__name__, PACKAGE):
            self._modules[module.__name__] = module
        elif not _is_library(module.__name__):
            raise _UntraceableError
        return f"module {module.__name__}"

    def _describe_by_name(self, value: Any) -> str:
        """Describe a class, or a function of a library or of this folder."""
        module, name = getattr(value, "__module__", ""), getattr(value, "__qualname__", "")
        if getattr(sys.modules.get(module), name, None) is not value:
            raise _UntraceableError
        if isinstance(value, enum.EnumType):
            members: dict[str, Any] = dict(value.__members__)
            values = {key: member.value for key, member in members.items()}
            return f"{module}.{name}{value.__bases__}{self.describe(values)}"
        if isinstance(value, type) and hasattr(value, "_fields"):
            named_tuple: Any = value
            fields = (named_tuple._fields, named_tuple._field_defaults)
            return f"{module}.{name}{self.describe(fields)}"
        if _is_library(module) or _is_inside(module, __package__):
            return f"{module}.{name}"
        raise _UntraceableError


class _Bytecode(NamedTuple):
    """A hash of a function's instructions, and the names that they look up."""

    digest: str
    global_names: tuple[str, ...]
    attribute_names: frozenset[str]


@functools.cache
def _read_bytecode(code: CodeType) -> _Bytecode:
    """Read a function's code and the code nested in it, without line numbers or docstrings."""
    arguments = (code.co_argcount, code.co_kwonlyargcount, code.co_varnames, code.co_freevars)
    steps: list[Any] = [arguments, code.co_flags, code.co_exceptiontable]
    global_names: set[str] = set()
    attribute_names = set(code.co_names)
    for instruction in dis.get_instructions(code):
        argument: Any = instruction.arg
        if instruction.opcode in dis.hasconst:
            # The value and not its position, which moves when a docstring is added.
            argument = code.co_consts[argument]
            if isinstance(argument, CodeType):
                nested = _read_bytecode(argument)
                global_names.update(nested.global_names)
                attribute_names.update(nested.attribute_names)
                argument = nested.digest
            argument = _Walk().describe(argument)
        elif instruction.opname == "LOAD_GLOBAL":
            global_names.add(instruction.argval)
        steps.append((instruction.opname, argument))
    digest = hashlib.sha256(repr((code.co_names, steps)).encode()).hexdigest()
    return _Bytecode(digest, tuple(sorted(global_names)), frozenset(attribute_names))


def _is_inside(module: object, package: str | None) -> bool:
    return f"{module}.".startswith(f"{package}.")


def _is_library(module: str) -> bool:
    return module.partition(".")[0] in _LIBRARIES
