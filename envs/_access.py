"""Finds the simulator inside an env, under any wrappers, so that a policy can be built for it."""

from typing import Any, NamedTuple

from markov_downlink._support.errors import InputError
from markov_downlink.envs._simulator import Simulator
from markov_downlink.envs._single import MarkovDownlinkEnv
from markov_downlink.envs._vector import MarkovDownlinkVectorEnv


class Inside(NamedTuple):
    """The simulator of a single env or of our vector env, and the options for its actions.

    `data_only` and `scores` are as in `MarkovDownlinkEnv`, but `scores` implies `data_only`.
    """

    simulator: Simulator
    data_only: bool
    scores: bool


def inside_of(where: Any) -> list[Inside]:
    """Return an `Inside` for each simulator in the env `where`, which may have wrappers.

    A single env gives one item. Our compiled vector env also gives one item, because one simulator
    holds all of its envs. A vector of separate envs, such as Gymnasium's `SyncVectorEnv`, gives one
    item for each of them. The list is empty if `where` is not an env at all.

    Raises:
        InputError: If `where` is an env from another package, or its envs run in other processes.
    """
    if not hasattr(where, "unwrapped"):
        return []
    env = where.unwrapped
    env = getattr(env, "native", env)
    if isinstance(env, MarkovDownlinkEnv | MarkovDownlinkVectorEnv):
        simulator, actions = env._simulator, env._interface.actions  # noqa: SLF001
        return [Inside(simulator, actions.data_only, actions.scores)]
    if getattr(env, "envs", None):
        return [ours for one in env.envs for ours in inside_of(one)]
    raise InputError(f"cannot read a network from {type(env).__name__}: pass the scenario instead")
