"""Finds the names that the API reference shows. The tests check their docstrings."""

import importlib
import inspect
import pkgutil

import markov_downlink

TOP = markov_downlink.__name__
# This line in a docstring marks a method as internal. In a class's docstring it marks all that the
# class adds to its bases, also where a public subclass overrides it.
INTERNAL = ":meta private:"


def public_packages():
    inner = pkgutil.walk_packages(markov_downlink.__path__, f"{TOP}.")
    packages = map(importlib.import_module, [TOP, *(one.name for one in inner if one.ispkg)])
    return [package for package in packages if getattr(package, "__all__", None)]


def our_bases(cls):
    """Return the class and its bases in this package. Other libraries document their own."""
    return [base for base in cls.__mro__ if base.__module__.startswith(TOP)]


def members(cls):
    """Return the public methods and attributes, without the fields that the signature shows."""
    fields = getattr(cls, "__dataclass_fields__", getattr(cls, "_fields", ()))
    # Each name maps to the base that introduces it, because that base comes last.
    origins = {name: base for base in our_bases(cls) for name in vars(base)}
    return sorted(
        name
        for name, origin in origins.items()
        if not name.startswith("_")
        and name not in fields
        and INTERNAL not in f"{origin.__doc__}{member_docstring(cls, name)}"
    )


def member_docstring(cls, name):
    """Return the docstring of a method or a property, which may come from one of our bases."""
    found = (getattr(base, name).__doc__ for base in our_bases(cls) if name in vars(base))
    return inspect.cleandoc(next(filter(None, found), ""))
