"""Prepares the policies that a learner hands over, so that the suite can play them."""

import copy
import inspect
import os
from types import CellType, FunctionType
from typing import Any

from markov_downlink._support.errors import InputError
from markov_downlink.agents import Agent
from markov_downlink.baselines import CompiledPolicy, Policy
from markov_downlink.envs import HiddenNetwork, Network
from markov_downlink.evaluation import portable
from markov_downlink.evaluation.rollouts import Wrapped
from markov_downlink.evaluation.user_code import Factory, OwnCode, is_policy


def playable(policy: Any, label: str) -> Any:
    """Return a learner's policy in a form that `TaskJob` takes, or raise `InputError`.

    A factory or a `Policy` class that the learner wrote is built without the statistics. `label`
    names the policy in error messages.
    """
    if isinstance(policy, str | os.PathLike):
        found = portable(policy)
        if not isinstance(found.source, OwnCode):
            return found
        policy = found.source.load()
    if isinstance(policy, Agent):
        return policy
    if not is_policy(policy):
        raise InputError("give one in a form that evaluate takes")

    def build(network: Network) -> Any:
        hidden = HiddenNetwork(network)
        made = policy(hidden) if isinstance(policy, Factory) else policy
        is_class = isinstance(made, type) and issubclass(made, Policy)
        return made(hidden, 0) if is_class and not issubclass(made, CompiledPolicy) else made

    factory = Factory(build)
    factory.name = label
    return factory


def snapshot(policy: Any) -> Any:
    """Return a copy of a policy, so that playing it does not change what the learner holds.

    For a function or a factory, the variables of its closure are copied. A part that cannot be
    copied is shared.
    """
    return _copied(policy, {})


def _copied(thing: Any, memo: dict[int, Any]) -> Any:
    """Copy one object. `memo` maps the id of each object that is already copied to its copy."""
    if id(thing) in memo:
        return memo[id(thing)]
    # An SB3 model does not change when it predicts, and its replay buffer may take gigabytes.
    if hasattr(thing.model if isinstance(thing, Wrapped) else thing, "get_vec_normalize_env"):
        return thing
    try:
        if inspect.isfunction(thing):
            return _copied_function(thing, memo)
        if isinstance(thing, Factory):
            return Factory(_copied(vars(thing)["__wrapped__"], memo))
        attempt = dict(memo)  # A copy that fails would leave half-built objects in the memo.
        copied = copy.deepcopy(thing, attempt)
    except Exception:  # Copying runs any code, and so may raise any error.
        memo[id(thing)] = thing
        return thing
    memo.update(attempt)
    return copied


def _copied_function(function: FunctionType, memo: dict[int, Any]) -> FunctionType:
    originals = function.__closure__ or ()
    cells = tuple(CellType() for _ in originals)
    copied = memo[id(function)] = FunctionType(
        function.__code__, function.__globals__, function.__name__, None, cells
    )
    vars(copied).update(vars(function))
    copied.__defaults__ = _copied(function.__defaults__, memo)
    copied.__kwdefaults__ = _copied(function.__kwdefaults__, memo)
    for cell, original in zip(cells, originals, strict=True):
        cell.cell_contents = _copied(original.cell_contents, memo)
    return copied
