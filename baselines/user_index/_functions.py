"""Copies a user's functions, and finds the values that they read from outside themselves."""

import contextlib
import dis
import functools
import inspect
import itertools
from collections.abc import Callable, Hashable, Iterator
from numbers import Real
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.extending import is_jitted

from markov_downlink._support.digests import array_digest

_MOST_CONVERTED = 1_000_000


def names_in(code: CodeType) -> set[str]:
    """Return the global and attribute names in some code, and in the functions inside it."""
    inner = (names_in(one) for one in code.co_consts if isinstance(one, CodeType))
    return set(code.co_names).union(*inner)


@functools.cache
def _global_names_in(code: CodeType) -> list[str]:
    names = [one.argval for one in dis.get_instructions(code) if one.opname == "LOAD_GLOBAL"]
    inner = (_global_names_in(one) for one in code.co_consts if isinstance(one, CodeType))
    return sorted(set(names).union(*inner))


def frozen(function: Any) -> Any:
    """Copy a function with the present values of its global and enclosing variables.

    The copy takes its keyword-only arguments by position, because numba cannot pass them by name.
    """
    code = function.__code__
    count = code.co_argcount + code.co_kwonlyargcount
    copy = _copied(function, code.replace(co_argcount=count, co_kwonlyargcount=0), lambda one: one)
    copy.__defaults__ = copy.__kwdefaults__ = None
    return copy


def in_plain_python(function: Any, factor: float = 1, copies: dict[Any, Any] | None = None) -> Any:
    """Return a copy of a function that calls the Python source of its `numba.njit` helpers.

    The float constants and outside floats that it reads are multiplied by `factor`, to show how
    much rounding can matter. The recursion collects the helpers that it has copied in `copies`.
    """
    known = {} if copies is None else copies
    names = names_in(function.__code__)

    def plain(value: Any) -> Any:
        if is_jitted(value):
            if value not in known:
                # A helper that calls itself finds this entry while its copy is being made.
                known[value] = lambda *given, **named: known[value](*given, **named)
                known[value] = in_plain_python(value.py_func, factor, known)
            return known[value]
        if isinstance(value, ModuleType) and any(_has_plain_form(value, one) for one in names):
            module = ModuleType(value.__name__)
            vars(module).update(vars(value))
            for name in names & vars(value).keys():
                if not isinstance(getattr(value, name), ModuleType):
                    setattr(module, name, plain(getattr(value, name)))
            return module
        return plain_value(value, factor)

    code = function.__code__
    return _copied(function, code.replace(co_consts=tuple(map(plain, code.co_consts))), plain)


def plain_value(value: Any, factor: float) -> Any:
    """Return `value` as the plain Python version of an index should see it.

    A float is multiplied by `factor`. NumPy's integers, which can overflow, become Python's, unless
    the array is very large. `np.power` becomes `pow`. Any other value is returned unchanged.
    """
    if isinstance(value, np.ndarray | np.integer) and value.dtype.kind in "iu":
        return value.astype(object) if value.size <= _MOST_CONVERTED else value
    if value is np.power:
        return pow
    return value * factor if isinstance(value, float) else value


def _has_plain_form(module: ModuleType, name: str) -> bool:
    value = vars(module).get(name)
    return is_jitted(value) or plain_value(value, 1) is not value


def outside_values(function: Any, seen: set[Any] | None = None) -> Iterator[tuple[str, Any]]:
    """Yield the name and value of each global or enclosing variable that a function reads.

    This includes the attributes of modules, and all that the function's `numba.njit` helpers read.
    The recursion collects the functions that it has searched in `seen`.
    """
    seen = set() if seen is None else seen
    seen.add(function)
    scope, names = function.__globals__, sorted(names_in(function.__code__))
    found = [(name, scope[name]) for name in _global_names_in(function.__code__) if name in scope]
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with contextlib.suppress(ValueError):  # The variable has no value yet.
            found.append((name, cell.cell_contents))
    for prefix, module in [one for one in found if isinstance(one[1], ModuleType)]:
        found += [(f"{prefix}.{one}", vars(module)[one]) for one in names if one in vars(module)]
    for name, value in found:
        yield name, value
        helper = value.py_func if is_jitted(value) else value
        # Without the compiler, `numba.njit` leaves a helper as a plain function.
        is_helper = is_jitted(value) or (numba.config.DISABLE_JIT and inspect.isfunction(value))
        if is_helper and helper not in seen:
            yield from outside_values(helper, seen)


def attributes_read_by(function: Any) -> Iterator[tuple[Any, str]]:
    """Yield the class and the name for each `SomeClass.name` that a function reads."""
    classes = {name: one for name, one in outside_values(function) if isinstance(one, type)}
    for first, second in itertools.pairwise(dis.get_instructions(function)):
        is_variable = first.opname in ("LOAD_GLOBAL", "LOAD_DEREF")
        if is_variable and first.argval in classes and second.opname == "LOAD_ATTR":
            yield classes[first.argval], second.argval


def comparable(value: Any) -> Any:
    """Return a snapshot of a number, string, tuple or array that can be compared with `==`.

    An array is represented by its shape, its type and a hash. Any other kind of value gives None.
    """
    if isinstance(value, np.ndarray):
        return value.shape, value.dtype.str, array_digest(value)
    if isinstance(value, tuple):
        return tuple(map(comparable, value))
    if isinstance(value, Real | np.bool_):
        return value if value == value else "nan"
    return value if isinstance(value, str) else None


def key_of(value: Any) -> Hashable:
    """Return a key that differs between any two different values, while both of them exist."""
    if isinstance(value, tuple | list):
        return type(value), *map(key_of, value)
    record = comparable(value)
    return type(value), id(value) if record is None else record


def _copied(function: Any, code: CodeType, convert: Callable[[Any], Any]) -> Any:
    scope = dict(function.__globals__)
    scope |= {name: convert(scope[name]) for name in names_in(code) & scope.keys()}
    cells = tuple(CellType() for _ in code.co_freevars)
    for cell, original in zip(cells, function.__closure__ or (), strict=True):
        with contextlib.suppress(ValueError):  # The variable has no value yet.
            cell.cell_contents = convert(original.cell_contents)
    copy = FunctionType(code, scope, function.__name__, function.__defaults__, cells)
    copy.__kwdefaults__, copy.__qualname__ = function.__kwdefaults__, function.__qualname__
    return copy
