"""Follows each policy along the load, with its slots spent where they change a conclusion."""

from typing import Any

from markov_downlink._support.progress import part, task
from markov_downlink.baselines import CompiledPolicy
from markov_downlink.evaluation import LoadResponse, StableLoad, cost_of
from markov_downlink.evaluation.rollouts import RolloutPlan
from markov_downlink.evaluation.statistics import FEWEST_SLOTS
from markov_downlink.experiments.benchmark._entrants import that_apply
from markov_downlink.experiments.benchmark._results import Benchmark, LoadPoint
from markov_downlink.scenarios import Scenario

RUNS = 2
_LOADS = (0.3, 0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.95, 1.0, 1.05, 1.1, 1.2, 1.3, 1.4, 1.5)
# For a policy's limit, in trials of the first length. A slow one gets as many as fit in the work.
_MOST_TRIALS, _FEWEST_TRIALS, _WORK = 32, 4, 128
# A light load settles in a fraction of the slots. They are given in full once one does not.
_SHORTER = 4
_CURVE_TRIALS = 4  # about what a curve then takes


def work_of(policy: CompiledPolicy) -> float:
    """For `follow_loads`, in slots of each run at `cost_of` 1."""
    return (_trials(policy) + _CURVE_TRIALS) * cost_of(policy, policy.network)


def follow_loads(
    results: Benchmark,
    scenario: Scenario,
    chosen: dict[str, Any],
    plan: RolloutPlan,
    jobs: int | None,
) -> None:
    left_out = results.left_out.setdefault("loads", {})
    left_out["optimal"] = "it would have to be solved again at every load"
    # The curves are about the steady state, whatever backlog the scenario starts with.
    scenario = scenario.with_rates(None).at_load(0.5)
    candidates = {label: policy for label, policy in chosen.items() if label != "optimal"}
    compiled = {}
    for label, built in that_apply(candidates, scenario, left_out).items():
        if isinstance(built, CompiledPolicy):
            compiled[label] = built
        else:
            left_out[label] = "it is not compiled; call stable_load for it"
    with task("loads", sum(map(work_of, compiled.values()))):
        for label, built in compiled.items():
            response = LoadResponse(scenario, chosen[label], plan.slots, RUNS, plan.seed, jobs)
            trials, trial = _trials(built), plan.slots * RUNS
            with part(work_of(built)), task(label, (trials + _CURVE_TRIALS) * trial):
                with part(trials * trial):
                    limit = response.limit(trials * trial)
                results.stable_loads[label] = [limit.stable, limit.unstable]
                with part(_CURVE_TRIALS * trial), task(label, _CURVE_TRIALS * trial):
                    results.load_curves[label] = _curve(response, limit, plan.slots)


def _trials(policy: CompiledPolicy) -> int:
    fitting = int(_WORK / cost_of(policy, policy.network))
    return min(max(fitting, _FEWEST_TRIALS), _MOST_TRIALS)


def _curve(response: LoadResponse, limit: StableLoad, slots: int) -> list[LoadPoint]:
    """Up to the largest stable load. If the limit is undecided it goes on, until two loads in a
    row have not settled."""
    last = limit.stable if limit.decided else max(limit.stable, min(limit.unstable or 1, 1))
    length, points = min(max(slots // _SHORTER, FEWEST_SLOTS), slots), list[LoadPoint]()
    for load in sorted({*(load for load in _LOADS if load < last), limit.stable, last} - {0}):
        sample = response.at(load, length)
        if not sample.stable and length < slots:
            length = slots
            sample = response.at(load, length)
        if sample.backlog is not None:
            points.append(LoadPoint(load, float(sample.backlog.mean()), sample.stable))
        unsettled = [point.stable for point in points[-2:]] == [None, None]
        if unsettled and load > limit.stable and slots >= FEWEST_SLOTS:
            break
    return points
