"""The runs by which training picks the agent that it returns."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from markov_downlink.agents import Agent
from markov_downlink.baselines import CompiledPolicy
from markov_downlink.envs import Network
from markov_downlink.envs.objectives import objective_of
from markov_downlink.evaluation import make_plan, runnable
from markov_downlink.evaluation.rollouts import roll_out
from markov_downlink.scenarios import RandomNetworks, scenario_of
from markov_downlink.training._run_folder import Validation

# Past every seed that `evaluate` accepts, so no agent is evaluated on the runs that chose it.
VALIDATION_SEED = 2**64
VALIDATION_SLOTS = 80_000
_VALIDATION_NETWORKS = 16


def measure_objective(
    policy: CompiledPolicy, network: Network, slots: int, seed: int, always_weighted: bool = False
) -> float:
    """Play one run, and return the value of the network's objective, whether or not it settled.

    The users' weights count if they do in reports, or if `always_weighted` is true. If the
    channels are drawn anew for each run, several runs share the slots.
    """
    runs = _VALIDATION_NETWORKS if callable(network) else 1
    plan = make_plan(network, slots // runs, runs, 0, None)
    measured = roll_out(policy, network, replace(plan, seed=seed), 1, lambda done: None)
    objective = objective_of(network)
    is_weighted = always_weighted or objective.ranks_by_weights
    weights = network.weights if is_weighted else np.ones(network.n_users)
    return float(objective.value(measured.means(plan.slots), weights).mean())


def validation_for(
    source: Network | RandomNetworks, slots: int = VALIDATION_SLOTS, always_weighted: bool = False
) -> Validation:
    if isinstance(source, Network):
        return validation_on([source], slots, always_weighted)
    networks = [source(VALIDATION_SEED + index) for index in range(_VALIDATION_NETWORKS)]
    return validation_on(networks, slots // 4, always_weighted)


def validation_on(networks: Sequence[Network], slots: int, always_weighted: bool) -> Validation:
    """The geometric mean of their objectives."""
    always_weighted &= any(np.any(one.weights != 1) for one in networks)

    def measure(agent: Agent) -> float:
        policies: list[Any] = [runnable(agent, scenario_of(one)) for one in networks]
        figures = [
            measure_objective(*pair, slots, VALIDATION_SEED, always_weighted)
            for pair in zip(policies, networks, strict=True)
        ]
        return float(np.exp(np.mean(np.log(np.maximum(figures, 1e-9)))))

    objective = objective_of(networks[0])
    figure = objective.weighted if always_weighted else objective.reported
    return Validation(figure.name, objective.higher_is_better, measure)
