"""Reads the function or class that `index_policy` is given: its methods and its parameters."""

import dataclasses
import functools
import inspect
from collections.abc import Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from markov_downlink._support.blame import at, described, place, place_of_error
from markov_downlink._support.errors import MalformedPolicyError, unknown
from markov_downlink._support.sources import PACKAGE
from markov_downlink.baselines.user_index._functions import (
    attributes_read_by,
    comparable,
    frozen,
    outside_values,
)

METHODS = ("index", "update")
_STARRED = (inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.VAR_KEYWORD)

# For each code object, by its id: the code, and the outside values of each definition made from it.
_HISTORY: dict[int, tuple[Any, list[dict[tuple[Any, str], Any]]]] = {}


class Values(NamedTuple):
    """The values with which an index is played."""

    numbers: dict[str, float]  # What a class keeps for each user, at the start of an episode.
    arguments: list[tuple[Any, ...]]  # For each function, the arguments that follow the user.


class Definition:
    """A user's index as it was when `index_policy` was called.

    Attributes:
        source: The function or the class.
        functions: Copies of the function, or of `index` and then `update`.
        parameters: The names that `values` accepts.
    """

    def __init__(self, index: Any) -> None:
        self._bound: dict[str, Any] = {}
        if isinstance(index, functools.partial) and not index.args:
            index, self._bound = index.func, dict(index.keywords)
        self.source = index = getattr(index, "py_func", index)
        self.is_class = isinstance(index, type)
        if not self.is_class and not inspect.isfunction(index):
            raise MalformedPolicyError(
                f"index_policy got {index!r:.60}: give a function, a class, or a "
                "functools.partial of one with keyword arguments"
            )
        self.name: str = index.__name__
        self._originals = self._methods() if self.is_class else [index]
        attributes = _attributes_of(index) if self.is_class else {}
        self._class_numbers = {key: one for key, one in attributes.items() if isinstance(one, Real)}
        self._constructor = self._constructor_arguments()
        numbers = self._start_numbers(self._bound) if self.is_class else {}
        if numbers and repr(numbers) != repr(self._start_numbers(self._bound)):
            raise self.error("starts with other numbers each time: draw them in index() instead")
        self._defaults = [self._defaults_of(function) for function in self._originals]
        self.parameters = sorted({*numbers, *self._constructor}.union(*self._defaults))
        self.functions = [frozen(function) for function in self._originals]
        code = self._originals[0].__code__
        self._history = _HISTORY.setdefault(id(code), (code, []))[1]
        self._history.append(self._outside_now())

    def values(self, given: Mapping[str, Any]) -> Values:
        """Return the `Values` of the index, with the parameters in `given` set to new values."""
        given = self._bound | dict(given)
        for name in given.keys() - set(self.parameters):
            if not self.parameters:
                raise self.error(f"has no parameters: to set {name}, make it a default argument")
            raise self.error(f"was given an {unknown('parameter', name, self.parameters)}")
        for function in self._builders():
            for owner, name in attributes_read_by(function):
                if name in given and owner in getattr(self.source, "__mro__", ()):
                    raise self.error(
                        f"reads {owner.__name__}.{name} in {function.__name__}, so a new value of "
                        f"{name} would have no effect: read self.{name} instead"
                    )
        arguments = [
            tuple(given.get(name, default) for name, default in defaults.items())
            for defaults in self._defaults
        ]
        return Values(self._start_numbers(given) if self.is_class else {}, arguments)

    def require_unchanged(self) -> None:
        """Raise an error if a value compiled into the index, such as a global, has changed.

        The new value is accepted if `index_policy` was also called on the same code with that
        value. This happens in a loop that makes one policy for each value of a variable. Each of
        those policies keeps the value that it was made with, as the loop's author intends.
        """
        for key, value in self._outside_now().items():
            compiled_with = [earlier[key] for earlier in self._history if key in earlier]
            if compiled_with and value not in compiled_with:
                raise self.error(
                    f"was compiled with an earlier value of {key[1]}: call index_policy again "
                    "after each change, or make it a parameter and set it with with_parameters()"
                )

    def error(self, cause: str) -> MalformedPolicyError:
        """Return an error that says `cause`, and names the line that called this package."""
        frames = inspect.stack(0)
        modules = [str(one.frame.f_globals.get("__name__")) for one in frames]
        theirs = (
            place(frame.filename, frame.lineno)
            for frame, module in zip(frames, modules, strict=True)
            if not module.startswith((f"{PACKAGE}.", "concurrent.", "threading", "runpy"))
        )
        return MalformedPolicyError(at(next(theirs, None), f"{self.name} {cause}"))

    def _outside_now(self) -> dict[tuple[Any, str], Any]:
        """Return the values that are compiled into the index, by their owner and their name.

        The owner is the class for its own numbers, since several classes may share their methods.
        """
        functions = [*self._originals, *self._builders()]
        shared = [pair for function in functions for pair in outside_values(function)]
        shared += [(f"its argument {name}", one[name]) for one in self._defaults for name in one]
        found: dict[tuple[Any, str], Any] = {(None, name): value for name, value in shared}
        for name in self._class_numbers:
            found[self.source, f"{self.name}.{name}"] = getattr(self.source, name)
        return {key: copy for key, one in found.items() if (copy := comparable(one)) is not None}

    def _builders(self) -> list[Any]:
        """Return every `__init__` and `__post_init__` of the class and of its bases."""
        classes = getattr(self.source, "__mro__", ())
        found = (vars(one).get(name) for one in classes for name in ("__init__", "__post_init__"))
        return [function for function in found if inspect.isfunction(function)]

    def _methods(self) -> list[Any]:
        methods = [getattr(self.source, name) for name in METHODS if hasattr(self.source, name)]
        if hasattr(self.source, "with_parameters"):
            raise self.error("is a policy already: derive your class from its __wrapped__ instead")
        if not hasattr(self.source, "index") or not all(map(inspect.isfunction, methods)):
            raise self.error("needs a method index(self, user), and may have update(self, user)")
        return methods

    def _defaults_of(self, function: Any) -> dict[str, Any]:
        """Return the default value of each argument of `function` after `user`, by name."""
        arguments = inspect.signature(function, follow_wrapped=False).parameters.values()
        defaults = {}
        for argument in list(arguments)[1 + self.is_class :]:
            defaults[argument.name] = self._bound.get(argument.name, argument.default)
            if defaults[argument.name] is argument.empty:
                raise self.error(
                    f"has the argument {argument.name}, which gets no value: an index is called "
                    f"with the user only, so write a default such as {argument.name}=0.5"
                )
        return defaults

    def _constructor_arguments(self) -> list[str]:
        if not self.is_class or not inspect.isfunction(self.source.__init__):
            return []
        arguments = list(inspect.signature(self.source.__init__).parameters.values())[1:]
        return [one.name for one in arguments if one.kind not in _STARRED]

    def _changed_fields(self) -> dict[str, Any]:
        """Return the new default of each dataclass field whose default was replaced, by name.

        The dataclass's `__init__` would still use the old default.
        """
        fields = dataclasses.fields(self.source) if dataclasses.is_dataclass(self.source) else ()
        return {
            field.name: self._class_numbers[field.name]
            for field in fields
            if field.name in self._constructor
            and self._class_numbers.get(field.name, field.default) != field.default
        }

    def _start_numbers(self, given: Mapping[str, Any]) -> dict[str, float]:
        """Return the first value of each number that the index class keeps for a user, by name.

        `given` sets parameters. The numbers are read from an instance that is built as Python would
        build it, so that `__init__` and `__post_init__` take effect.
        """
        given = self._changed_fields() | dict(given)
        passed = {name: value for name, value in given.items() if name in self._constructor}
        assigned = {name: value for name, value in given.items() if name not in passed}
        in_class = {name: assigned.get(name, value) for name, value in self._class_numbers.items()}
        try:
            instance = type(self.name, (self.source,), in_class)(**passed)
        except Exception as error:
            cause = f"cannot be built ({described(error)}): check __init__ and its default values"
            if where := place_of_error(error):
                raise MalformedPolicyError(at(where, f"{self.name} {cause}")) from error
            raise self.error(cause) from error
        numbers = _attributes_of(instance)
        if not numbers:
            raise self.error("has no memory: give the class some numbers, such as mean = 0.5")
        return {name: self._number(name, assigned.get(name, numbers[name])) for name in numbers}

    def _number(self, name: str, value: Any) -> float:
        if not isinstance(value, Real | np.bool_):
            raise self.error(
                f"has {name}, which is not a number: an index class may hold only numbers and the "
                "methods index and update"
            )
        return float(value)


def _attributes_of(owner: Any) -> dict[str, Any]:
    """Return the attributes of a class or instance by name, except `index` and `update`.

    Names that start with two underscores are left out too. A property is returned without being
    evaluated, so it will be refused as not a number.
    """
    names = [name for name in dir(owner) if not name.startswith("__") and name not in METHODS]
    stored = {name: inspect.getattr_static(owner, name) for name in names}
    slots = [name for name in names if inspect.ismemberdescriptor(stored[name])]
    return stored | {name: getattr(owner, name, None) for name in slots}
