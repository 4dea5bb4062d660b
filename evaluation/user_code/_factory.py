"""The mark that tells a factory from a function of the observation."""

import functools
import inspect
import sys
from collections.abc import Callable
from typing import Any

from markov_downlink._support.blame import at, place_of_definition
from markov_downlink._support.errors import MalformedPolicyError
from markov_downlink.envs import Network


class Factory:
    def __init__(self, build: Callable[[Network], Any]) -> None:
        functools.update_wrapper(self, build, updated=())
        self.name, self._build = str(getattr(build, "__name__", "factory")), build

    def __call__(self, network: Network) -> Any:
        return self._build(network)

    def __reduce__(self) -> str | tuple[Any, ...]:
        """By name, as it has taken its function's. Another process lacks a script's names."""
        module = None if self.__module__ == "__main__" else sys.modules.get(self.__module__)
        is_there = getattr(module, self.name, None) is self
        return self.name if is_there else (Factory, (self._build,), {"name": self.name})


def policy_factory(build: Callable[[Network], Any]) -> Callable[[Network], Any]:
    """Mark a function, or a class, that makes a policy for each network.

    It is given what a policy may know: if `known_statistics` is false, the network has no
    probabilities or rates. It returns an `index_policy`, a function of the observation, an object
    with `predict`, a `Wrapped` model or a `Policy` class. To refuse the network, it raises
    `InputError`.

    >>> @policy_factory
    ... def heaviest(network):
    ...     return lambda observation: network.weights.argmax()
    >>> evaluate("mixed3", [heaviest, "maxweight"])
    """
    try:
        inspect.signature(build).bind(None)
    except (TypeError, ValueError):
        cause = "a policy_factory must take one argument, the network"
        raise MalformedPolicyError(at(place_of_definition(build), cause)) from None
    return Factory(build)
