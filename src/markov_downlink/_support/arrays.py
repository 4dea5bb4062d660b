"""Names for array types, and checks of input that gives one number for each user."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from markov_downlink._support.errors import InputError

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Array = NDArray[Any]


def numbers(name: str, values: object) -> Floats:
    """Return a new float array from one finite number or a flat list of them.

    One number gives an array with no axes. Input of any other form raises an `InputError` about
    `name`.
    """
    try:
        given = np.asarray(values)
    except ValueError:
        given = np.asarray(None)
    hides_bool = isinstance(values, list | tuple) and any(isinstance(v, bool) for v in values)
    if given.dtype.kind not in "iuf" or given.ndim > 1 or given.size == 0 or hides_bool:
        shown = " ".join(repr(values).split())[:80]
        raise InputError(f"{name} is {shown}: give a number or a flat list of numbers")
    array = np.array(given, dtype=np.float64)
    require_each(name, array, np.isfinite(array), "give a finite number")
    return array


def per_user(name: str, values: object, n_users: int) -> Floats:
    """Return an array of one non-negative number for each user. A single number applies to all.

    `values` is one number or a list of `n_users` numbers. Anything else raises an `InputError`
    about `name`.
    """
    array = numbers(name, values)
    if array.ndim == 1 and array.size != n_users:
        raise InputError(
            f"{name} has {array.size} values for {n_users} users: give one each, or one number"
        )
    require_each(name, array, array >= 0, "it cannot be negative")
    return np.full(n_users, array)


def require_each(name: str, values: Floats, valid: Bools, fix: str) -> None:
    """Raise an `InputError` about the first value that is not `valid`. `fix` ends the message."""
    if not np.all(valid):
        user = int(np.argmin(valid))
        where = f"{name}[{user}]" if values.ndim else name
        raise InputError(f"{where} is {values.flat[user]:.10g}: {fix}")


def record_of(**fields: Any) -> np.dtype[Any]:
    """Return a record dtype whose fields are read as attributes, in kernels and in Python."""
    return np.dtype((np.record, list(fields.items())), align=True)
