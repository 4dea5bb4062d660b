"""The runs by which training picks the agent that it returns."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from markov_downlink.agents import Agent, Validation
from markov_downlink.baselines import CompiledPolicy
from markov_downlink.envs import Network
from markov_downlink.evaluation._evaluate import make_plan
from markov_downlink.evaluation._policies import runnable
from markov_downlink.evaluation.rollouts import roll_out
from markov_downlink.scenarios import RandomNetworks, scenario_of

# Past every seed that `evaluate` accepts, so no agent is evaluated on the runs that chose it.
VALIDATION_SEED = 2**64
VALIDATION_SLOTS = 80_000
_VALIDATION_NETWORKS = 16


def objective(
    policy: CompiledPolicy, network: Network, slots: int, seed: int, weighs_queues: bool = False
) -> float:
    """One run's weighted throughput if saturated, else its mean backlog, settled or not.

    Where each run draws its channels, several runs share the slots.
    """
    runs = _VALIDATION_NETWORKS if callable(network) else 1
    plan = make_plan(network, slots // runs, runs, 0, None)
    measured = roll_out(policy, network, replace(plan, seed=seed), 1, lambda done: None)
    if network.saturated:
        return float(measured.delivered.mean(axis=0) / plan.slots @ network.weights)
    if weighs_queues:
        return float(measured.user_backlog.mean(axis=0) @ network.weights)
    return float(measured.mean_backlog.mean())


def validation_for(
    source: Network | RandomNetworks, slots: int = VALIDATION_SLOTS, weighs_queues: bool = False
) -> Validation:
    if isinstance(source, Network):
        return validation_on([source], slots, weighs_queues)
    networks = [source(VALIDATION_SEED + index) for index in range(_VALIDATION_NETWORKS)]
    return validation_on(networks, slots // 4, weighs_queues)


def validation_on(networks: Sequence[Network], slots: int, weighs_queues: bool) -> Validation:
    """The geometric mean of their objectives."""
    weighs_queues &= any(np.any(one.weights != 1) for one in networks)

    def measure(agent: Agent) -> float:
        policies: list[Any] = [runnable(agent, scenario_of(one)) for one in networks]
        figures = [
            objective(*pair, slots, VALIDATION_SEED, weighs_queues)
            for pair in zip(policies, networks, strict=True)
        ]
        return float(np.exp(np.mean(np.log(np.maximum(figures, 1e-9)))))

    if networks[0].saturated:
        return Validation("weighted_throughput", True, measure)
    return Validation("weighted_backlog" if weighs_queues else "mean_backlog", False, measure)
