"""The errors for bad input and for a user's bug, and the checks that raise the first."""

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
    """Bad input. The message is one line that names the value and the mend."""


class PolicyError(Exception):
    """A bug in a user's policy. The message is one line, and starts with their file and line.

    A policy that cannot play a network raises `InputError` instead.
    """


class MalformedPolicyError(PolicyError, InputError):
    """A bug that release 0.1.0 reported as bad input. So catch `PolicyError` before a refusal."""


class _KeywordError(InputError, TypeError):
    """Libraries such as TorchRL try a keyword, and look for Python's own error and words."""


def unknown(kind: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`, with the nearest one suggested."""
    return InputError(f"unknown {kind} {name!r}: {_suggestion(name, known)}")


def require_keywords(taker: str, given: Iterable[str], known: Sequence[str]) -> None:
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
    choices = list(known)
    if not isinstance(name, str) or name not in choices:
        raise unknown(kind, name, choices)
    return name


def whole_number(name: str, value: object, low: int = 0, high: int = 2**63 - 1) -> int:
    """`value` as an int in [low, high]. A float such as 1e6 passes, a bool does not."""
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
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if not is_number or not 0 < value <= sys.float_info.max:
        raise InputError(f"{name} is {value!r:.60}: give a finite number above 0")
    return float(value)


def flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} is {value!r}: give true or false")
    return bool(value)


def has_extra(extra: str) -> bool:
    return all(importlib.util.find_spec(module) for module in _EXTRAS[extra])


def require_extra(extra: str, purpose: str) -> None:
    if not has_extra(extra):
        raise InputError(
            f"{purpose} needs the '{extra}' extra: install markov-downlink[{extra}], "
            f"in a checkout with pip install '.[{extra}]'"
        )
