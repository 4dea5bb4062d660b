"""Runs policies on common random numbers."""

from collections.abc import Container, Mapping
from dataclasses import asdict
from itertools import chain, combinations, count
from typing import Any

from markov_downlink._support import limits
from markov_downlink._support.errors import InputError, whole_number
from markov_downlink._support.progress import part, showing_progress, task
from markov_downlink._support.work import count_jobs
from markov_downlink.baselines import CompiledPolicy
from markov_downlink.bounds import Optimum, optimum
from markov_downlink.envs import DrawnNetwork, HiddenNetwork, Network, variations_of
from markov_downlink.evaluation._policies import is_told_statistics, runnable
from markov_downlink.evaluation._result_file import Evaluation
from markov_downlink.evaluation._results import NetworkFacts
from markov_downlink.evaluation.rollouts import (
    WINDOWS,
    ForeignPolicy,
    RolloutPlan,
    roll_out,
    window_ends,
)
from markov_downlink.evaluation.statistics import MAX_USERS_PLACED, Sample, Standing, can_be_placed
from markov_downlink.scenarios import Scenario, ScenarioLike, load_scenario

_PYTHON_SLOT = 500


def evaluate(
    scenario: ScenarioLike,
    policies: Any,
    *,
    slots: int = 200_000,
    runs: int = 8,
    seed: int = 0,
    warmup: int | None = None,
    jobs: int | None = None,
    progress: bool = False,
) -> Evaluation:
    """Measure policies on the same channel and arrival paths.

    Args:
        scenario: a built-in name, a file, a `Scenario` or a `Network`.
        policies: one policy, a list, or a dict by label. A policy is a name, the path of an
            agent, the result of `index_policy`, an object with SB3's `predict`, such a model
            `Wrapped` as in its training, or a function from an observation to an action.
        slots: measured in each run, after the warm-up.
        runs: independent runs. Run r is episode r of an env seeded with `seed`.
        seed: of the channels, the arrivals and the baselines' coins.
        warmup: slots played first and not measured; by default a tenth of `slots`, and none
            if the statistics are hidden, as learning them is then part of the task.
        jobs: threads, one for each core by default. The results do not depend on it.
        progress: show a bar on standard error.
    """
    scenario = load_scenario(scenario)
    network = scenario.network
    plan = make_plan(network, slots, runs, seed, warmup)
    jobs = count_jobs(jobs)
    with showing_progress(progress):
        ready = by_label(policies, scenario)
        try:
            reference, no_regret = _regret_reference(scenario), []
        except InputError as reason:
            reference, no_regret = None, [f"There is no regret, because its reference {reason}."]
        players = [*ready.items(), *([(reference.name, reference)] if reference else [])]
        samples = []
        with task(f"evaluate {scenario.name}", sum(cost_of(one, network) for _, one in players)):
            for label, policy in players:
                with part(cost_of(policy, network)):
                    samples.append(sample(label, policy, network, plan, jobs))
    told = samples.pop() if reference else None
    strangers = [label for label, policy in ready.items() if is_for_another(policy, network)]
    solved = (one for one in samples if getattr(ready[one.name], "is_optimal", False))
    optimal = next((one for one in solved if one.name not in strangers), None)
    best = None if optimal is None else optimum(network)
    return Evaluation(
        scenario=scenario.name,
        network=describe(network),
        slots=plan.slots,
        warmup=plan.warmup,
        runs=plan.runs,
        seed=plan.seed,
        results=[one.result(optimal, told) for one in samples],
        differences=[later.minus(earlier) for earlier, later in combinations(samples, 2)],
        optimum=None if best is None else asdict(best),
        notes=_notes(scenario, best)
        + no_regret
        + [f"{label} was built for another network." for label in strangers],
        regret_reference=reference.name if reference else None,
        regret_slots=window_ends(plan.slots).tolist() if reference else None,
    )


def sample(
    label: str,
    policy: CompiledPolicy | ForeignPolicy,
    network: Network,
    plan: RolloutPlan,
    jobs: int,
) -> Sample:
    with task(label, plan.runs * (plan.warmup + plan.slots)) as advance:
        measured = roll_out(policy, network, plan, jobs, advance)
    return Sample(label, standing_of(policy, network), measured, network, plan)


def cost_of(policy: Any, network: Network) -> float:
    """Roughly the time of a slot, with MaxWeight's on two users as 1. It is never measured, so
    that what depends on it repeats."""
    if not isinstance(policy, CompiledPolicy):
        return _PYTHON_SLOT
    return 0.75 + policy.effort * network.n_users / 8


def standing_of(policy: CompiledPolicy | ForeignPolicy, network: Network) -> Standing:
    return Standing(policy.sees_state, is_told_statistics(policy, network))


def _regret_reference(scenario: Scenario) -> CompiledPolicy | ForeignPolicy | None:
    """Whittle's policy, told what the network hides. With queues it must weigh them too."""
    network = scenario.network
    if network.known_statistics:
        return None
    if network.traces is not None and optimum(network):
        # Channels that take turns have no index, and a known optimum.
        return runnable("optimal", scenario)
    return runnable("whittle" if network.saturated else "queue-whittle", scenario)


def make_plan(
    network: Network, slots: int, runs: int, seed: int, warmup: int | None
) -> RolloutPlan:
    slots = whole_number("slots", slots, WINDOWS, limits.MAX_SLOTS)
    usual_warmup = slots // 10 if network.known_statistics else 0
    most_runs = min(limits.MAX_RUNS, limits.MAX_ENV_USERS // WINDOWS // network.n_users)
    return RolloutPlan(
        slots=slots,
        warmup=whole_number(
            "warmup", usual_warmup if warmup is None else warmup, 0, limits.MAX_SLOTS
        ),
        runs=whole_number("runs", runs, 1, most_runs),
        seed=whole_number("seed", seed),
    )


def describe(network: Network) -> NetworkFacts:
    rates, is_drawn = network.arrival_rates, isinstance(network, DrawnNetwork)
    variations: Any = variations_of(network)
    if isinstance(network, DrawnNetwork):
        variations["drawn_from"] = network.drawn_from.tolist()
    if network.traces is not None and network.traces.are_outcomes:
        variations["traces_are_outcomes"] = True
    facts: NetworkFacts = {
        "names": list(network.names),
        "p01": [] if is_drawn else network.p01.tolist(),
        "p10": [] if is_drawn else network.p10.tolist(),
        "arrival_rates": None if rates is None else rates.tolist(),
        "arrivals": network.arrivals,
        "max_batch": network.max_batch,
        "weights": network.weights.tolist(),
        "initial_queues": network.initial_queues.tolist(),
        "replays_traces": network.traces is not None,
    }
    facts.update(variations)
    return facts


def free_label(name: str, taken: Container[str]) -> str:
    labels = chain([name], (f"{name} #{copy}" for copy in count(2)))
    return next(label for label in labels if label not in taken)


def listed(policies: Any) -> list[Any]:
    if isinstance(policies, Mapping):
        return list(policies.values())
    return list(policies) if isinstance(policies, list | tuple) else [policies]


def by_label(policies: Any, scenario: Scenario) -> dict[str, CompiledPolicy | ForeignPolicy]:
    """Build them all first, so that a wrong name costs no run."""
    if isinstance(policies, Mapping):
        ready = {str(label): runnable(policy, scenario) for label, policy in policies.items()}
    else:
        ready = {}
        for given in listed(policies):
            policy = runnable(given, scenario)
            ready[free_label(policy.name, ready)] = policy
    if not ready:
        raise InputError("no policies to evaluate: name at least one")
    return ready


def is_for_another(policy: CompiledPolicy | ForeignPolicy, network: Network) -> bool:
    if not isinstance(policy, CompiledPolicy) or policy.rebuild:
        return False
    if isinstance(policy.network, HiddenNetwork):
        return False
    own, given = dict(describe(policy.network)), dict(describe(network))
    keys = ["p01", "p10", "arrival_rates", "success_on", "success_off"]
    if policy.is_optimal:
        keys += ["weights", "arrivals", "max_batch"]
    return any(own.get(key) != given.get(key) for key in keys)


def replay_notes(scenario: Scenario) -> list[str]:
    if scenario.network.traces is None:
        return []
    if scenario.replay and scenario.network.traces.rotation:
        return list(scenario.replay.notes)
    return [
        "These channels are not Markov. The bounds are only the fitted model's prediction, and "
        "a policy may lie outside them.",
        *(scenario.replay.notes if scenario.replay else ()),
    ]


def _notes(scenario: Scenario, best: Optimum | None) -> list[str]:
    notes = replay_notes(scenario)
    if isinstance(scenario.network, DrawnNetwork):
        notes.append("Each run has channels of its own, so the intervals cover their draw too.")
    if best is not None and not best.error:
        notes.append(f"The optimum of {best.objective} is {best.value:.6g}.")
    elif best is not None:
        notes.append(
            f"The solved optimum of {best.objective} is {best.value:.6g}, with a truncation error "
            f"of {best.error:.1g}."
        )
    if not can_be_placed(scenario.network):
        notes.append(
            "Policies are placed against the bounds only if p01 + p10 <= 1 on every channel, "
            f"and for up to {MAX_USERS_PLACED} fixed, independent channels without loss."
        )
    return notes
