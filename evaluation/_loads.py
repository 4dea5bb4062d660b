"""Defines `stable_load`, which finds the largest load at which a policy keeps the queues stable."""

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

# The default budget pays for this many trials of `runs` × `slots` slots. A trial tests one load.
_DEFAULT_TRIALS = 256


class StableLoad(NamedTuple):
    """Two loads between which a policy's queues change from stable to unstable.

    `stable_load` returns this. The policy's true limit lies between the two loads, so quote both.

    Attributes:
        stable: The largest load that was found to be stable, or 0 if none was.
        unstable: The smallest load that was found to be unstable, or that an outer bound proves to
            be unstable. It is None if no such load is known.
        rates: Each user's arrival rate at the load `stable`, in packets per slot.
    """

    stable: float
    unstable: float | None
    rates: Floats

    @property
    def decided(self) -> bool:
        """Whether `unstable` is at most 1.25 times `stable`, or is at most 0.002.

        If this is false, the two loads are too far apart to quote. Search with a larger budget.
        """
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
    """Find two loads that enclose the largest load at which a policy keeps the queues stable.

    The search scales all arrival rates together, and keeps their proportions (the scenario's
    direction). It gives each load the stability test of `evaluate`. While the stable and the
    unstable load are more than 10% apart, it repeats with runs that are four times as long.

    A policy that ignores the queues, such as "rr", serves the users in the same way at every load.
    Its limit is computed from its throughput with saturated users, which takes fewer slots.

    Args:
        scenario: A built-in name, the path of a scenario file, a `Scenario` or a `Network`.
        policy: One policy, in any form that `evaluate` takes. A policy given by name is rebuilt for
            each load, so that "qrr", for example, knows the current arrival rates. An object keeps
            the rates that it was built with.
        slots: The number of measured slots in each run, before the search makes the runs longer. It
            must be at least 10,000.
        runs: The number of independent runs at each load.
        seed: The seed of the channels, the arrivals and the baselines' random choices.
        jobs: The number of threads. The default is one for each core. The result does not depend on
            it.
        progress: Whether to show a progress bar on standard error.
        budget: The largest number of slots to measure in the whole search. It must be at least
            `runs` × `slots`, and the default is 256 times that.

    Returns:
        A `StableLoad`. Check that its `decided` is true before you quote its two loads.

    Raises:
        InputError: If an argument is not valid, or the policy cannot play this scenario.
        PolicyError: If a policy that you wrote has a bug.

    Example:
        >>> from markov_downlink import stable_load
        >>> found = stable_load("paper", "maxweight", slots=50_000)
        >>> found.decided
        True
        >>> 0.9 < found.stable < found.unstable < 1.2  # The capacity region ends at load 1.06.
        True
    """
    slots, runs = whole_number("slots", slots, FEWEST_SLOTS), whole_number("runs", runs, 1)
    budget = (
        _DEFAULT_TRIALS * runs * slots
        if budget is None
        else whole_number("budget", budget, runs * slots)
    )
    with showing_progress(progress):
        response = LoadResponse(load_scenario(scenario), policy, slots, runs, seed, jobs)
        return response.limit(budget)


class LoadResponse:
    """Simulates one policy at different loads along the scenario's direction."""

    def __init__(
        self, scenario: Scenario, policy: Any, slots: int, runs: int, seed: int, jobs: int | None
    ) -> None:
        self._scenario, self._policy = scenario, policy
        self._plan = make_plan(scenario.network, slots, runs, seed, None)
        self._jobs = count_jobs(jobs)
        self._boundary = full_load(scenario).rates
        self._samples: dict[float, Sample] = {}

    def at(self, load: float, slots: int) -> Sample:
        """Return the policy's measured runs at this load, and simulate them only if necessary.

        The latest runs at this load are reused if they have at least the length that the
        constructor was given. Otherwise new runs of `slots` slots are simulated.
        """
        return self._samples.get(load) or self._simulate(load, slots)

    def limit(self, budget: int) -> StableLoad:
        """Return two loads that enclose the largest stable load.

        The search measures at most `budget` slots, summed over all its runs.
        """
        plan, policy = self._plan, runnable(self._policy, self._at_load(0.5))
        with task(policy.name, budget):
            if plan.slots < FEWEST_SLOTS:
                found = Bracket(0.0, None)
            elif isinstance(policy, CompiledPolicy) and not policy.reads_queues:
                serve = partial(self._saturated_deliveries, policy)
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
        """Return a load above which no policy can be stable, so that the search skips those.

        If `sees_state` is true, this includes policies that see the channel states, so the load may
        be higher.
        """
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

    def _saturated_deliveries(self, policy: CompiledPolicy, runs: int, slots: int) -> Floats:
        """Simulate saturated users, and return the packets delivered, with shape (runs, users)."""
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
