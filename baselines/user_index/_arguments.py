"""Passes the default arguments of an index to its compiled code.

Numbers are passed in an array, so that a new value needs no compiling. Any other value, such as a
table, is compiled in as a constant.
"""

from collections.abc import Hashable
from numbers import Integral, Real
from typing import Any

import numba
import numpy as np

from markov_downlink._support.arrays import Floats
from markov_downlink._support.compiler.jit import inlined
from markov_downlink.baselines.user_index._functions import key_of

Arguments = list[tuple[Any, ...]]
_LARGEST_EXACT_FLOAT = 2**53


def settings_of(arguments: Arguments) -> Floats:
    """Return the arguments of all the index's functions as one flat array of floats.

    An argument that is compiled in as a constant gets the entry 0, which is never read.
    """
    values = [value for group in arguments for value in group]
    return np.array([value if _type_of(value) else 0 for value in values], np.float64)


def form_of(arguments: Arguments) -> Hashable:
    """Return a key that is equal for all arguments that the same compiled code can take."""
    return tuple(_type_of(value) or key_of(value) for group in arguments for value in group)


def argument_reader(arguments: Arguments) -> Any:
    """Return a compiled function that turns the array from `settings_of` back into arguments.

    That function returns two tuples: the arguments of `index`, and those of `update`.
    """
    if not any(arguments):
        return _no_arguments
    # Numba cannot build a tuple of mixed types in a loop, so the function is written out.
    constants: dict[str, Any] = {}
    groups = []
    for group in (*arguments, ())[:2]:
        items = ""
        for value in group:
            position, kind = len(constants), _type_of(value)
            constants[f"constant{position}"] = value
            items += f"{kind}(settings[{position}]), " if kind else f"constant{position}, "
        groups.append(f"({items})")
    return numba.njit(eval(f"lambda settings: ({', '.join(groups)})", constants))


@inlined
def _no_arguments(settings: Floats) -> tuple[tuple[()], tuple[()]]:
    return (), ()


def _type_of(value: Any) -> str | None:
    """Return "bool", "int" or "float" for a number that fits in the array of settings.

    Return None for any other value, which is then compiled in as a constant.
    """
    if isinstance(value, bool | np.bool_):
        return "bool"
    if isinstance(value, Integral):
        return "int" if abs(int(value)) <= _LARGEST_EXACT_FLOAT else None
    return "float" if isinstance(value, Real) else None
