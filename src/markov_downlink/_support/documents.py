"""Reads stored JSON back into the classes that wrote it.

The classes' type annotations say which values are valid. `Annotated[list[...], n]` means a list of
exactly n items.
"""

import dataclasses
import functools
import json
import sys
import types
import typing
from collections.abc import Mapping
from typing import Any, TypeVar

from markov_downlink._support.errors import InputError
from markov_downlink._support.files import check_format_version
from markov_downlink._support.nesting import require_shallow
from markov_downlink._support.text import FilePath, error_at, read_text

Kind = TypeVar("Kind")

MAX_JSON_BYTES = 2**30
_WANTED = {bool: "true or false", int: "a whole number", float: "a finite number", str: "text"}


def read_json(path: FilePath) -> dict[str, Any]:
    """Return the JSON object in a file, or raise `InputError`."""
    return parse_json(path, read_text(path, MAX_JSON_BYTES))


def parse_json(source: FilePath, text: str) -> dict[str, Any]:
    """Return the JSON object in `text`, or raise an `InputError` that names `source`."""
    require_shallow(source, text)
    try:
        document = json.loads(text)
    except json.JSONDecodeError as error:
        raise error_at(source, error.lineno, f"this is not JSON ({error.msg})") from error
    except ValueError as error:
        raise InputError(f"{source} has a number with too many digits") from error
    if not isinstance(document, dict):
        raise InputError(f"{source} holds no results: give a JSON file that markov-downlink wrote")
    return document


def check_version_of(source: object, document: Any, newest: int) -> None:
    """Refuse a document whose `format_version` is not one that this release can read.

    Call this before `build`, which would report a later release's new fields as mistakes.
    """
    if isinstance(document, Mapping):
        check_format_version(source, document.get("format_version"), newest)


def build(kind: type[Kind], document: Any, source: object, what: str) -> Kind:
    """Check a parsed JSON value against the class `kind`, and return it as an instance.

    `kind` is a dataclass, a named tuple, a typed dict, or a list or dict of those. An error names
    the file `source`, and uses `what`, such as "an evaluation", to say what was expected.
    """
    try:
        built: Kind = _build(kind, document, "")
    except InputError as error:
        raise InputError(f"{source} is not the JSON of {what}: {error}") from None
    return built


def read_document(kind: type[Kind], path: FilePath, newest: int, what: str) -> Kind:
    """Read a JSON file as the class `kind`. `newest` is the highest format version accepted.

    `what`, such as "an evaluation", tells an error message what the file should hold.
    """
    document = read_json(path)
    check_version_of(path, document, newest)
    return build(kind, document, path, what)


def _build(kind: Any, value: Any, where: str) -> Any:
    """Check a JSON value, and return it as the type `kind`.

    `where` is its path in the document, such as `.results[1].policy`, for error messages.
    """
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if kind is Any:
        return value
    if origin in (types.UnionType, typing.Union):
        (present,) = set(arguments) - {types.NoneType}
        return None if value is None else _build(present, value, where)
    if origin is typing.Annotated:
        kind, length = arguments
        _require(isinstance(value, list) and len(value) == length, value, where, f"{length} values")
        return _build(kind, value, where)
    if origin is list:
        _require(isinstance(value, list), value, where, "a list")
        return [_build(arguments[0], item, f"{where}[{at}]") for at, item in enumerate(value)]
    if kind in _WANTED:
        is_number = isinstance(value, int | float) and not isinstance(value, bool)
        fits = (
            is_number and abs(value) <= sys.float_info.max if kind is float else type(value) is kind
        )
        _require(fits, value, where, _WANTED[kind])
        return value
    _require(isinstance(value, Mapping), value, where, "an object")
    if origin is dict:
        return {key: _build(arguments[1], item, f"{where}.{key}") for key, item in value.items()}
    return _build_record(kind, value, where)


def _build_record(kind: Any, value: Mapping[str, Any], where: str) -> Any:
    kinds, required = _fields(kind)
    for problem, keys in (("missing", required - value.keys()), ("unknown", value.keys() - kinds)):
        if keys:
            raise InputError(f"{where}.{min(keys)} is {problem}".removeprefix("."))
    return kind(**{key: _build(kinds[key], item, f"{where}.{key}") for key, item in value.items()})


@functools.cache
def _fields(kind: Any) -> tuple[dict[str, Any], frozenset[str]]:
    """Return the type of each field of a class, and the names of the fields without a default."""
    kinds = typing.get_type_hints(kind, include_extras=True)
    if dataclasses.is_dataclass(kind):
        none = dataclasses.MISSING
        fields = dataclasses.fields(kind)
        optional = {
            f.name for f in fields if f.default is not none or f.default_factory is not none
        }
    else:
        optional = set(getattr(kind, "_field_defaults", getattr(kind, "__optional_keys__", ())))
    return kinds, frozenset(kinds.keys() - optional)


def _require(holds: bool, value: Any, where: str, wanted: str) -> None:
    if not holds:
        shown = "null" if value is None else f"{value!r:.40}"
        raise InputError(
            f"{where.removeprefix('.') or 'its content'} is {shown}, and must be {wanted}"
        )
