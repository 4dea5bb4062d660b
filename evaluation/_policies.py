"""From whatever names a policy to one that can run."""

import copy
import functools
import os
from collections.abc import Callable
from typing import Any, NamedTuple

from gymnasium import spaces

from markov_downlink._support.errors import InputError
from markov_downlink.agents import Agent
from markov_downlink.baselines import (
    BASELINES,
    AsScores,
    CompiledPolicy,
    Genie,
    Policy,
    RandRR,
    Redrawn,
    RoundRobin,
)
from markov_downlink.envs import DrawnNetwork, HiddenNetwork, Network, as_told, inside_of
from markov_downlink.evaluation._portable import POLICY_NAMES as POLICY_NAMES
from markov_downlink.evaluation._portable import Portable, Zip, portable
from markov_downlink.evaluation.rollouts import ForeignPolicy
from markov_downlink.evaluation.user_code import (
    AsPolicy,
    Factory,
    Guard,
    GuardedPolicy,
    OwnCode,
    for_each_draw,
    is_policy,
    with_own_surroundings,
)
from markov_downlink.scenarios import Scenario, load_scenario, scenario_of

PolicyName = str | os.PathLike[str] | type[Policy] | Callable[[Network], Any]


def make_policy(policy: PolicyName, where: Any = "paper", *, seed: int | None = 0) -> Policy:
    """A policy with Stable-Baselines3's `predict`.

    Args:
        policy: a name such as "qrr" or "rr:3", the path of a trained agent, "FILE.py:NAME",
            "MODULE:NAME", or the result of `index_policy` or of `policy_factory`.
        where: the env that it will run on (single, vector or SB3), a scenario or a `Network`.
        seed: of the policy's own coins.
    """
    envs, named = inside_of(where), _read(policy)
    if not envs:
        built = _with_predict(named, load_scenario(where), seed)
        if not getattr(built, "rebuild", None):
            return built
        raise InputError(f"{built.name} needs each network that is drawn: build it from the env")
    (simulator, data_only, scores), simulators = envs[0], [one.simulator for one in envs]
    built = _build_for_network(named, simulator.networks[0], seed)
    if data_only and isinstance(built, CompiledPolicy) and built.sends_dummies:
        option = "scores" if scores else "data_only"
        raise InputError(f"{built.name} sends dummy packets: make the env without {option}")
    if policy == Genie.name:
        built = Genie(simulator.networks[0], seed, simulators)
    elif simulator.draw_network is not None and not isinstance(built.network, HiddenNetwork):
        built = Redrawn(built, functools.partial(_build_for_network, named), seed, simulators)
    gives_scores = isinstance(getattr(built, "action_space", None), spaces.Box)
    return AsScores(built) if scores and not gives_scores else built


def is_told_statistics(policy: CompiledPolicy | ForeignPolicy, network: Network) -> bool:
    """Whether it knows what the network hides, and so is a reference and no rival."""
    is_told = policy.network is not None and not isinstance(policy.network, HiddenNetwork)
    return is_told and not network.known_statistics


def _build_for_network(policy: Any, network: Network, seed: int | None) -> Policy:
    return _with_predict(policy, scenario_of(network), seed)


def _with_predict(policy: Any, scenario: Scenario, seed: int | None) -> Policy:
    if (own := _own(policy)) is None:
        return _build(policy, scenario, seed)
    made = _made(*own, scenario, seed)
    if isinstance(made, Policy):
        return with_own_surroundings(made, own[1])
    return AsPolicy(made, as_told(scenario.network), own[1])


def runnable(policy: Any, scenario: Scenario) -> CompiledPolicy | ForeignPolicy:
    """Anything that `evaluate` accepts or `portable` returns, ready for `scenario`.

    Raises `InputError` if the policy cannot play it, and `PolicyError` for a bug in a user's code.
    Their code may also raise either one later, while it plays.
    """
    policy = _read(policy)
    if (own := _own(policy)) is not None:
        return _runnable_own(*own, scenario)
    if isinstance(policy, Portable | Agent) or _is_policy_class(policy):
        policy = _build(policy, scenario, 0)
    return _fitted(policy, scenario.network, ForeignPolicy)


def _read(policy: Any) -> Any:
    return portable(policy) if isinstance(policy, str | os.PathLike) else policy


def _own(policy: Any) -> tuple[Any, Guard] | None:
    """The code that we call on a user's behalf, if that is what it is."""
    if isinstance(policy, Factory):
        return policy, Guard(policy.name)
    if isinstance(policy, Portable) and isinstance(policy.source, OwnCode):
        return policy.source.load(), policy.source.guard()
    if isinstance(policy, Portable) and isinstance(policy.source, Zip):
        return policy.source.load(), Guard(policy.label)
    return None


def _runnable_own(policy: Any, guard: Guard, scenario: Scenario) -> CompiledPolicy | ForeignPolicy:
    network = scenario.network
    if isinstance(policy, Factory) and isinstance(told := as_told(network), DrawnNetwork):
        return for_each_draw(
            lambda drawn: _runnable_own(policy, guard, scenario_of(drawn)), told, guard
        )

    def build() -> CompiledPolicy | ForeignPolicy:
        made = _made(policy, guard, scenario, 0)
        with guard.running(made):
            return _fitted(made, network, functools.partial(GuardedPolicy, guard=guard))

    ready = build()
    if isinstance(ready, GuardedPolicy) and not network.known_statistics:
        ready.try_a_slot()
        return build()
    return ready


def _made(policy: Any, guard: Guard, scenario: Scenario, seed: int | None) -> Any:
    """With a factory called, and a class built."""
    with guard.running(policy):
        made = policy(as_told(scenario.network)) if isinstance(policy, Factory) else policy
        if isinstance(made, Factory) or not is_policy(made):
            raise guard.bug(policy, f"{guard.label} returned {made!r:.60}, which is no policy")
        if _is_policy_class(made):
            made = _build(made, scenario, seed)
        elif isinstance(made, CompiledPolicy):
            made = copy.copy(made)  # the user's own keeps its name
        else:
            return made
        made.name = guard.label
        return made


def _fitted(
    policy: Any, network: Network, foreign: Callable[[Any, Network], ForeignPolicy]
) -> CompiledPolicy | ForeignPolicy:
    # Whoever overrides `predict` means it to be called.
    if not isinstance(policy, CompiledPolicy) or type(policy).predict is not CompiledPolicy.predict:
        if isinstance(policy, CompiledPolicy) and policy.rebuild:
            raise InputError(
                f"{policy.name} has its own predict, and cannot be rebuilt for each run's "
                "channels: give fixed ones"
            )
        return foreign(policy, network)
    if policy.network.n_users != network.n_users:
        raise InputError(
            f"{policy.name} was built for {policy.network.n_users} users, and the scenario has "
            f"{network.n_users}: pass its name instead"
        )
    if policy.network.servers != network.servers:
        raise InputError(
            f"{policy.name} was built with servers = {policy.network.servers}, and the scenario "
            f"has {network.servers}: pass its name instead"
        )
    return policy


def _is_policy_class(policy: Any) -> bool:
    return isinstance(policy, type) and issubclass(policy, Policy)


class _Recipe(NamedTuple):
    build: Callable[[Network], Any]
    needs_statistics: Callable[[], bool] = lambda: True
    # Whether it takes them where they are known, if that is another matter.
    uses_statistics: Callable[[], bool] | None = None


def _build(policy: Any, scenario: Scenario, seed: int | None) -> Policy:
    network = scenario.network
    if _is_policy_class(policy) and not issubclass(policy, CompiledPolicy):
        built: Policy = policy(as_told(network), seed)
        return built
    build, needs_statistics, uses_statistics = _recipe(policy, scenario, seed)
    if network.known_statistics:
        hides = isinstance(network, DrawnNetwork) and not (uses_statistics or needs_statistics)()
    else:
        hides = not needs_statistics()
    network = HiddenNetwork(network) if hides else network
    if not isinstance(network, DrawnNetwork):
        built = build(network)
        return built
    # The channels most likely to be refused, so that a refusal costs no run.
    example: CompiledPolicy = build(network.with_channels(*[network.drawn_from.max()] * 2))
    example.rebuild = build
    return example


def _recipe(policy: Any, scenario: Scenario, seed: int | None) -> _Recipe:
    if isinstance(policy, Agent):
        return _of_agent(policy, "agent")
    if isinstance(policy, Portable) and isinstance(policy.source, Agent):
        return _of_agent(policy.source, policy.label)
    if not isinstance(policy, Portable) and not _is_policy_class(policy):
        raise InputError(f"{policy!r:.60} cannot be built: give a name, a class or a factory")
    name = policy.label if isinstance(policy, Portable) else ""
    if name == RandRR.name:
        return _Recipe(functools.partial(RandRR, seed=seed, target=scenario.direction))
    if _is_policy_class(policy) or name in BASELINES:
        kind = BASELINES.get(name, policy)
        return _Recipe(lambda network: kind(network, seed), kind.needs_statistics)
    size = int(name.removeprefix("rr:"))
    return _Recipe(functools.partial(RoundRobin, seed=seed, users=size))


def _of_agent(agent: Agent, name: str) -> _Recipe:
    build = functools.partial(agent.policy, name=name)
    return _Recipe(build, agent.needs_statistics, agent.uses_statistics)
