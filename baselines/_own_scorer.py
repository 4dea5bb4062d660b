"""Checks and compiles the function or the class that `index_policy` is given."""

import dataclasses
import dis
import functools
import inspect
import re
from collections import namedtuple
from collections.abc import Callable
from numbers import Real
from typing import Any

import numba
import numpy as np

from markov_downlink._support.blame import at, described, place, place_of_definition, place_of_error
from markov_downlink._support.compiler.indirect import Callee
from markov_downlink._support.compiler.jit import inlined
from markov_downlink._support.errors import MalformedPolicyError
from markov_downlink.baselines._user import (
    Statistics,
    User,
    Weights,
    user_of,
    user_without_statistics,
)
from markov_downlink.baselines._view import View, was_just_served

# For an index that unpacks its user into these eight names.
_ShortUser = namedtuple("_ShortUser", "queue belief ack age p01 p10 arrival_rate weight")
_VIEW = View(1, np.ones(1, np.int8), np.zeros(1, np.int64), np.full(1, 0.5), np.ones(1, np.int64))
_KNOWN = Statistics(np.full(1, 0.2), np.full(1, 0.2), np.full(1, 0.1), np.ones(1), np.eye(1, 2, 1))
_METHODS = ("index", "update")
_WHOLE_NUMBERS = ("queue", "ack", "age")


class Scorer:
    """`failed_user` and `failed_memory` are for a kernel to note whom it last failed to score."""

    def __init__(self, index: Any) -> None:
        index = getattr(index, "py_func", index)
        is_class = isinstance(index, type)
        if not is_class and not inspect.isfunction(index):
            raise MalformedPolicyError(
                f"index_policy got {index!r:.60}: give a function or a class"
            )
        self._name = index.__name__
        self._functions = _methods_of(index) if is_class else [index]
        numbers = _numbers_of(index) if is_class else {}
        self._record = np.dtype([(name, np.float64) for name in numbers])
        self.first_memory = np.array(list(numbers.values()), np.float64).view(np.int64)
        self.failed_user, self.failed_memory = np.zeros(len(User._fields)), self.first_memory.copy()
        # An index past the end of a table must be an error, and no stray number.
        compile_it = numba.njit(error_model="numpy", boundscheck=True)
        self._compiled = [compile_it(function) for function in self._functions]
        self._is_short = False
        if problem := self._problem(user_of(_KNOWN, _VIEW, 0)):
            if is_class or self._problem(_short_user_of(_KNOWN, _VIEW, 0)):
                raise MalformedPolicyError(problem)
            self._is_short = True
        score_all = (
            _with_memory(self._record, *self._compiled)
            if is_class
            else _without_memory(self._compiled[0], _short_user_of if self._is_short else user_of)
        )
        self._score_all = Callee(score_all, (_KNOWN, _VIEW, self.first_memory, np.zeros(1)))

    @functools.cached_property
    def needs_statistics(self) -> bool:
        return bool(self._problem(user_without_statistics(Weights(_KNOWN.weights), _VIEW, 0)))

    @property
    def may_read_beliefs(self) -> bool:
        """Without the compiler, `needs_statistics` has seen only one of its branches."""
        return self.needs_statistics or bool(numba.config.DISABLE_JIT)

    def address(self) -> Any:
        """Of a function of (statistics, view, memory, scores). A failure scores NaN."""
        return self._score_all.address()

    def failure(self) -> MalformedPolicyError:
        """Compiled code has no traceback, so Python scores that user again."""
        fields: dict[str, Any] = dict(zip(User._fields, self.failed_user, strict=True))
        user = User(**fields | {name: np.int64(fields[name]) for name in _WHOLE_NUMBERS})
        shown = ", ".join(f"{name} {fields[name]:g}" for name in _WHOLE_NUMBERS)
        arguments = self._arguments(
            _ShortUser(*user[:8]) if self._is_short else user, self.failed_memory
        )
        got_feedback = user.age == 1 and user.ack != 0
        where, cause = place_of_definition(self._functions[0]), "scored NaN"
        try:
            with np.errstate(all="ignore", invalid="raise"):
                for function in reversed(self._functions[: 1 + got_feedback]):
                    function(*arguments)
        except Exception as error:
            where = place_of_error(error, self._files()) or where
            is_nan = isinstance(error, FloatingPointError) or "math domain" in str(error)
            cause = f"{cause} ({error})" if is_nan else f"raised {described(error)}"
        mend = "make its index a number for every user"
        return MalformedPolicyError(
            at(where, f"{self._name} {cause} for a user with {shown}: {mend}")
        )

    def _files(self) -> list[str]:
        return [function.__code__.co_filename for function in self._functions]

    def _arguments(self, user: Any, memory: Any) -> tuple[Any, ...]:
        if not memory.size:
            return (user,)
        return memory.copy().view(self._record).view(np.recarray)[0], user

    def _problem(self, user: Any) -> str | None:
        """Why it cannot score such a user, if it cannot."""
        arguments, kinds = self._arguments(user, self.first_memory), []
        for function, compiled in zip(self._functions, self._compiled, strict=True):
            try:
                kinds.append(_return_type(compiled, arguments))
            except Exception as error:
                return self._explained(error, function)
        if isinstance(kinds[0], numba.types.Integer | numba.types.Float | numba.types.Boolean):
            return None
        cause = f"{self._name} returns {kinds[0]}: make it return one number, always"
        return at(place_of_definition(self._functions[0]), cause)

    def _explained(self, error: Exception, function: Any) -> str:
        text = re.sub(r"\x1b\[[\d;]*m", "", str(error))
        # The first place is the innermost, which may be in a function that the index calls.
        places = (place(*one) for one in re.findall(r'File "(.+)", line (\d+)', text))
        where = next((one for one in places if "numba" not in re.split(r"[\\/]", one)), None)
        where = where or place_of_error(error, self._files()) or place_of_definition(function)
        lines = (line.strip() for line in text.splitlines())
        cause = next((line for line in lines if line and "mode pipeline" not in line), "")
        cause = re.sub(r" of type (User|Record)\(.*", "", cause)
        if isinstance(error, KeyError):
            # That is all that numba says of a field that a record lacks.
            where, cause = _place_of_name(function, error.args[0]) or where, f"self has no {error}"
        if "Untyped global name" in cause and "'function'" in cause:
            mend = "put @numba.njit on the functions that it calls"
        else:
            names = [f"user.{field}" for field in User._fields]
            names += [f"self.{field}" for field in self._record.names or ()]
            mend = f"use arithmetic and math on {', '.join(names)}"
        return at(where, f"{self._name} cannot be compiled ({cause:.200}): {mend}")


def _place_of_name(function: Any, name: str) -> str | None:
    uses = (one.positions for one in dis.get_instructions(function) if one.argval == name)
    return next((place(function.__code__.co_filename, one.lineno) for one in uses if one), None)


def _return_type(compiled: Any, arguments: tuple[Any, ...]) -> Any:
    if numba.config.DISABLE_JIT:
        with np.errstate(all="ignore"):
            return numba.typeof(compiled(*arguments))
    signature = tuple(map(numba.typeof, arguments))
    compiled.compile(signature)
    return compiled.overloads[signature].signature.return_type


def _methods_of(kind: type) -> list[Any]:
    methods = [getattr(kind, name) for name in _METHODS if hasattr(kind, name)]
    if not hasattr(kind, "index") or not all(map(inspect.isfunction, methods)):
        raise _malformed(kind, "needs a method index(self, user), and may have update(self, user)")
    return methods


def _numbers_of(kind: type) -> dict[str, Real]:
    names = [name for name in dir(kind) if not name.startswith("__") and name not in _METHODS]
    numbers = {name: getattr(kind, name) for name in names}
    for name, value in numbers.items():
        if not isinstance(value, Real):
            raise _malformed(
                kind, f"has {name}: it may have only numbers, index and update. Move that out"
            )
    if "__init__" in vars(kind) and not dataclasses.is_dataclass(kind):
        raise _malformed(kind, "has __init__, which is never called: set its numbers in the class")
    if not numbers:
        raise _malformed(kind, "has no memory: give the class some numbers, such as mean = 0.5")
    return numbers


def _malformed(kind: type, cause: str) -> MalformedPolicyError:
    """At the line that calls `index_policy`, as a class does not know its own."""
    frames = (one for one in inspect.stack(0) if one.frame.f_globals["__name__"] == kind.__module__)
    where = next((place(one.filename, one.lineno) for one in frames), None)
    return MalformedPolicyError(at(where, f"{kind.__name__} {cause}"))


@inlined
def _short_user_of(known: Statistics, view: View, user: int) -> _ShortUser:
    return _ShortUser(*user_of(known, view, user)[:8])


def _without_memory(index: Callable[[Any], float], read_user: Any) -> Any:
    def score_all(arguments: Any) -> None:
        known, view, _, scores = arguments
        for entry in range(scores.size):
            user = read_user(known, view, entry)
            # It stays if the index raises. If that cannot happen, LLVM drops this line.
            scores[entry] = np.nan
            scores[entry] = index(user)

    return score_all


@inlined
def _ignore(memory: Any, user: User) -> None:
    pass


def _with_memory(record: Any, index: Callable[..., float], update: Any = _ignore) -> Any:
    # Only a record array's items have attributes in Python too.
    record = np.dtype((np.record, record))

    def score_all(arguments: Any) -> None:
        known, view, memory, scores = arguments
        records = memory.view(record)
        for entry in range(scores.size):
            user = user_of(known, view, entry)
            scores[entry] = np.nan
            if was_just_served(view, entry):
                update(records[entry], user)
            scores[entry] = index(records[entry], user)

    return score_all
