"""Defines `policy_factory`, which marks a function that builds a policy for a given network.

Without the mark, a function is taken to be a policy itself, and is called with observations.
"""

import functools
import inspect
import sys
from collections.abc import Callable
from typing import Any

from markov_downlink._support.blame import at, place_of_definition
from markov_downlink._support.errors import MalformedPolicyError
from markov_downlink.envs import Network


class Factory:
    """A function or class that `policy_factory` has marked. Calling it builds a policy."""

    def __init__(self, build: Callable[[Network], Any]) -> None:
        functools.update_wrapper(self, build, updated=())
        self.name, self._build = str(getattr(build, "__name__", "factory")), build

    def __call__(self, network: Network) -> Any:
        return self._build(network)

    def __reduce__(self) -> str | tuple[Any, ...]:
        """Pickle the factory by name if it has replaced its function in an importable module.

        Otherwise pickle the function itself, because another process cannot import a script's
        names.
        """
        module = None if self.__module__ == "__main__" else sys.modules.get(self.__module__)
        is_there = getattr(module, self.name, None) is self
        return self.name if is_there else (Factory, (self._build,), {"name": self.name})


def policy_factory(build: Callable[[Network], Any]) -> Callable[[Network], Any]:
    """Mark a function or a class as a factory, which builds a policy for each network.

    Use this as a decorator when your policy depends on the network, for example on its number of
    users. You can pass the result wherever a policy is accepted.

    Args:
        build: A function or class that takes one argument, the `Network`. If the scenario hides the
            statistics, that network has no probabilities or arrival rates. It must return an
            `index_policy`, a function of the observation, an object with `predict`, a `Wrapped`
            model or a `Policy` class. It can raise `InputError` to refuse a network.

    Returns:
        The marked factory. You can still call it with a network yourself.

    Raises:
        PolicyError: If `build` cannot be called with one argument.

    Example:
        >>> from markov_downlink import evaluate, policy_factory
        >>> @policy_factory
        ... def last_user(network):
        ...     return lambda observation: network.n_users - 1
        >>> evaluation = evaluate("mixed3", last_user, slots=500, runs=2)
        >>> [rate > 0 for rate in evaluation["last_user"].throughput]
        [False, False, True]
    """
    try:
        inspect.signature(build).bind(None)
    except (TypeError, ValueError):
        cause = "a policy_factory must take one argument, the network"
        raise MalformedPolicyError(at(place_of_definition(build), cause)) from None
    return Factory(build)
