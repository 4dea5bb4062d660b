"""The errors for bad input and for a bug in a user's policy, and the common checks of input."""

import difflib
import importlib.util
import sys
from collections.abc import Iterable, Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np

_EXTRAS = {
    "rl": ("torch", "stable_baselines3", "sb3_contrib", "tensorboard"),
    "cluster": ("distributed",),
}


class InputError(ValueError):
    """Raised when an argument, an option or a file is not valid.

    Examples are a probability above 1, an unknown policy name, a malformed trace file, a size
    past a limit, a missing extra, and a policy that cannot play the given network. The message is
    one line that names the bad value and says how to fix it. This is a subclass of `ValueError`.
    """


class PolicyError(Exception):
    """Raised when a policy that you wrote has a bug.

    For example, its code raises an exception, cannot be compiled, or returns something that is
    not an action. The message is one line. It starts with the file and line of your code, if they
    are known.

    A policy that works, but cannot play the given network, raises `InputError` instead.
    """


class MalformedPolicyError(PolicyError, InputError):
    """A bug in a user's policy that is also an `InputError`, as it was in release 0.1.0.

    Code that treats an `InputError` as "this policy does not apply" must therefore catch
    `PolicyError` first.
    """


class IntegerRangeError(ArithmeticError):
    """Raised when compiled code cannot give the integer result that Python would.

    Its two arguments are the location in the user's code ("file, line 3") and the cause.
    """


class _KeywordError(InputError, TypeError):
    """An unknown keyword argument, reported with the type and wording of Python's own error.

    Libraries such as TorchRL try a keyword, and look for that error to see if it is supported.
    """


def unknown(kind: str, name: object, known: Iterable[str]) -> InputError:
    """Return, without raising it, the error for a `name` that is not in `known`.

    `kind` says what was named, such as "policy". The message suggests the most similar name.
    """
    return InputError(f"unknown {kind} {name!r}: {_suggestion(name, known)}")


def require_keywords(taker: str, given: Iterable[str], known: Sequence[str]) -> None:
    """Refuse any keyword in `given` that is not `known`. `taker` names the function called."""
    for name in given:
        if name not in known:
            raise _KeywordError(
                f"{taker} got an unexpected keyword argument {name!r}: {_suggestion(name, known)}"
            )


def _suggestion(name: object, known: Iterable[str]) -> str:
    choices = list(known)
    nearest = difflib.get_close_matches(str(name), choices, n=1)
    hint = f"did you mean {nearest[0]!r}? Choose" if nearest else "choose"
    return f"{hint} from {', '.join(choices)}"


def one_of(kind: str, name: object, known: Iterable[str]) -> str:
    """Return `name` if it is in `known`, or else raise an `InputError` that lists the choices."""
    choices = list(known)
    if not isinstance(name, str) or name not in choices:
        raise unknown(kind, name, choices)
    return name


def whole_number(name: str, value: object, low: int = 0, high: int = 2**63 - 1) -> int:
    """Return `value` as an int from `low` to `high`, or raise an `InputError` about `name`.

    A float such as 1e6 is accepted, but a bool is not.
    """
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise InputError(f"{name} is {value!r}: give a whole number")
    if int(value) < low:
        raise InputError(f"{name} is {value}: give at least {low:,}")
    if int(value) > high:
        raise InputError(f"{name} is {int(value):,}: the limit is {high:,}")
    return int(value)


def positive_number(name: str, value: Any) -> float:
    """Return `value` as a finite float above 0, or raise an `InputError` about `name`."""
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if not is_number or not 0 < value <= sys.float_info.max:
        raise InputError(f"{name} is {value!r:.60}: give a finite number above 0")
    return float(value)


def flag(name: str, value: object) -> bool:
    """Return `value` if it is a bool, or raise an `InputError` about `name`."""
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} is {value!r}: give true or false")
    return bool(value)


def has_extra(extra: str) -> bool:
    """Return whether the packages of an optional extra are installed, without importing them."""
    return all(importlib.util.find_spec(module) for module in _EXTRAS[extra])


def require_extra(extra: str, purpose: str) -> None:
    """Raise `InputError` if an extra is not installed. `purpose` names what needs it."""
    if not has_extra(extra):
        raise InputError(
            f"{purpose} needs the '{extra}' extra: install markov-downlink[{extra}], "
            f"or in a checkout run pip install '.[{extra}]'"
        )
