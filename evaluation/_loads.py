"""How a policy fares as the load grows."""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from markov_downlink._support.arrays import Floats
from markov_downlink._support.errors import whole_number
from markov_downlink._support.progress import part, showing_progress, task
from markov_downlink._support.work import count_jobs
from markov_downlink.baselines import CompiledPolicy
from markov_downlink.bounds import IdealRegion, Region, RelaxedBound
from markov_downlink.envs import is_lossy
from markov_downlink.evaluation._evaluate import make_plan, sample
from markov_downlink.evaluation._policies import runnable
from markov_downlink.evaluation.rollouts import RolloutPlan, roll_out
from markov_downlink.evaluation.statistics import (
    FEWEST_SLOTS,
    Bracket,
    Sample,
    bracket_from_service,
    find_bracket,
)
from markov_downlink.scenarios import Scenario, ScenarioLike, full_load, load_scenario

_BUDGET = 256  # in trials of the first length


class StableLoad(NamedTuple):
    """The largest load found stable, and the least found or proved unstable.

    The policy's limit lies between them: neither end alone is the limit. `stable` is 0 if no load
    tested stable. `rates` are the arrival rates at `stable`.
    """

    stable: float
    unstable: float | None
    rates: Floats

    @property
    def decided(self) -> bool:
        """Whether the ends are within a factor of 1.25. If not, quote no figure."""
        return Bracket(self.stable, self.unstable).decided

    def __repr__(self) -> str:
        found = Bracket(self.stable, self.unstable)
        shown = f"between {found}" if found.decided else f"{found}: give a larger budget"
        return f"StableLoad({shown})"


def stable_load(
    scenario: ScenarioLike,
    policy: Any,
    *,
    slots: int = 1_000_000,
    runs: int = 4,
    seed: int = 0,
    jobs: int | None = None,
    progress: bool = False,
    budget: int | None = None,
) -> StableLoad:
    """A bracket around the largest load that a policy keeps stable along the scenario's direction.

    Loads get the test of `evaluate`. While the ends are more than 10% apart, the runs are made
    four times as long. A policy given by name is rebuilt for each load, so QRR knows its rates.
    A policy that ignores the queues, such as `rr`, is measured saturated instead.

    Args:
        budget: the most slots to measure in all, 256 × `runs` × `slots` by default. The other
            arguments are those of `evaluate`.
    """
    slots, runs = whole_number("slots", slots, FEWEST_SLOTS), whole_number("runs", runs, 1)
    budget = (
        _BUDGET * runs * slots if budget is None else whole_number("budget", budget, runs * slots)
    )
    with showing_progress(progress):
        response = LoadResponse(load_scenario(scenario), policy, slots, runs, seed, jobs)
        return response.limit(budget)


class LoadResponse:
    """One policy along one direction."""

    def __init__(
        self, scenario: Scenario, policy: Any, slots: int, runs: int, seed: int, jobs: int | None
    ) -> None:
        self._scenario, self._policy = scenario, policy
        self._plan = make_plan(scenario.network, slots, runs, seed, None)
        self._jobs = count_jobs(jobs)
        self._boundary = full_load(scenario).rates
        self._samples: dict[float, Sample] = {}

    def at(self, load: float, slots: int) -> Sample:
        """The longest runs that the search has made there, or else new ones of that length."""
        return self._samples.get(load) or self._simulate(load, slots)

    def limit(self, budget: int) -> StableLoad:
        plan, policy = self._plan, runnable(self._policy, self._at_load(0.5))
        with task(policy.name, budget):
            if plan.slots < FEWEST_SLOTS:
                found = Bracket(0.0, None)
            elif isinstance(policy, CompiledPolicy) and not policy.reads_queues:
                serve = partial(self._serve, policy)
                found = bracket_from_service(serve, self._boundary, plan.slots, budget)
            else:
                found = find_bracket(
                    lambda load, slots: self._simulate(load, slots).stable,
                    self._ceiling(policy.sees_state),
                    plan.slots,
                    budget // plan.runs,
                )
        return StableLoad(*found, found.stable * self._boundary)

    def _ceiling(self, sees_state: bool) -> float:
        """The load past which theory rules out stability, so that no slots are spent there."""
        network, regions = self._scenario.network, list[type[Region]]()
        if network.traces is None:
            regions += [] if sees_state else [RelaxedBound]
            regions += [] if is_lossy(network) else [IdealRegion]
        totals = (region(network).boundary(self._scenario.direction).sum() for region in regions)
        most = min(
            totals,
            default=network.servers / max(1, network.servers * self._scenario.direction.max()),
        )
        return float(most / self._boundary.sum())

    def _at_load(self, load: float) -> Scenario:
        return self._scenario.with_rates(np.minimum(load * self._boundary, 1))

    def _serve(self, policy: CompiledPolicy, runs: int, slots: int) -> Floats:
        network = self._scenario.with_rates(None).network
        plan = RolloutPlan(slots, slots // 10, runs, self._plan.seed)
        with part(runs * slots), task(policy.name, runs * (plan.warmup + slots)) as advance:
            return roll_out(policy, network, plan, self._jobs, advance).delivered

    def _simulate(self, load: float, slots: int) -> Sample:
        scenario = self._at_load(load)
        policy = runnable(self._policy, scenario)
        plan = replace(self._plan, slots=slots, warmup=slots // 4)
        with part(plan.runs * slots):
            measured = sample(
                f"{policy.name} at {load:g}", policy, scenario.network, plan, self._jobs
            )
        if slots >= self._plan.slots:
            self._samples[load] = measured
        return measured
