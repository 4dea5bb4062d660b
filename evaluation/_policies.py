"""From whatever names a policy to one that can run."""

import os
from pathlib import Path
from typing import Any

from markov_downlink._support.errors import InputError, unknown
from markov_downlink.agents._agent import PRETRAINED, Agent, load_agent
from markov_downlink.baselines._genie import Genie
from markov_downlink.baselines._policy import Policy
from markov_downlink.baselines._randrr import RandRR
from markov_downlink.baselines._redrawn import Redrawn
from markov_downlink.baselines._registry import BASELINES
from markov_downlink.baselines._rr import RoundRobin
from markov_downlink.evaluation._builtin import load_scenario
from markov_downlink.evaluation._foreign import ForeignPolicy
from markov_downlink.evaluation._scenario import Scenario, scenario_of

POLICY_NAMES = (*BASELINES, "pretrained")

PolicyName = str | os.PathLike[str] | type[Policy]


def make_policy(policy: PolicyName, where: Any = "paper", *, seed: int | None = 0) -> Policy:
    """A policy with Stable-Baselines3's `predict`.

    Args:
        policy: a name such as "qrr" or "rr:3", the path of a trained agent, or the result of
            `index_policy`.
        where: the env that it will run on (single, vector or SB3), a scenario or a `Network`.
        seed: of the policy's own coins.
    """
    env = _our_env(where)
    if env is None:
        return _build(policy, load_scenario(where), seed)
    simulator = env._simulator
    if policy == Genie.name:
        return Genie(simulator.networks[0], seed, simulator)
    built = _build(policy, scenario_of(simulator.networks[0]), seed)
    if built._sends_dummies and env._interface.data_only:
        raise InputError(f"{built.name} sends dummy packets: make the env without data_only")
    if simulator.draw_network is None:
        return built
    return Redrawn(built, lambda network, seed: _build(policy, scenario_of(network), seed), seed)


def runnable(policy: Any, scenario: Scenario) -> Policy | ForeignPolicy:
    """Anything that `evaluate` accepts, ready for `scenario`."""
    network = scenario.network
    if isinstance(policy, Agent):
        return policy.policy(network, "agent")
    if isinstance(policy, str | os.PathLike) or _is_policy_class(policy):
        return _build(policy, scenario, 0)
    if not isinstance(policy, Policy) or isinstance(policy, Redrawn):
        return ForeignPolicy(policy, network)
    if policy.network.n_users != network.n_users:
        raise InputError(
            f"{policy.name} was built for {policy.network.n_users} users, and the scenario has "
            f"{network.n_users}: pass its name instead"
        )
    return policy


def _is_policy_class(policy: Any) -> bool:
    return isinstance(policy, type) and issubclass(policy, Policy)


def _build(policy: Any, scenario: Scenario, seed: int | None) -> Policy:
    network = scenario.network
    if _is_policy_class(policy):
        built: Policy = policy(network, seed)
        return built
    name = str(policy)
    if name == RandRR.name:
        return RandRR(network, seed, target=scenario.direction)
    if name in BASELINES:
        return BASELINES[name](network, seed)
    if name.startswith("rr:"):
        if not name[3:].isdecimal():
            raise InputError(f"policy {name!r}: write rr:M with a whole number M, such as rr:2")
        return RoundRobin(network, seed, users=int(name[3:]))
    if name == "pretrained":
        return load_agent(PRETRAINED).policy(network, name)
    path = Path(name)
    if name and (path.exists() or path.suffix or len(path.parts) > 1):
        return load_agent(path).policy(network, name)
    raise unknown("policy", name, [*POLICY_NAMES, "rr:M", "the path of an agent"])


def _our_env(where: Any) -> Any:
    """The env of this package under any wrappers, or None if `where` is no env."""
    if not hasattr(where, "unwrapped"):
        return None
    env = where.unwrapped
    env = getattr(env, "native", env)
    if hasattr(env, "_simulator"):
        return env
    if getattr(env, "envs", None):
        return _our_env(env.envs[0])
    raise InputError(f"cannot read a network from {type(env).__name__}: pass the scenario instead")
