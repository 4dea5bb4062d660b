"""Makes the suite's references, and every baseline's score: `python benchmarks/suite/freeze.py`.

References that exist are only compared, and never rewritten. After a kill it resumes.
"""

from dataclasses import asdict
from pathlib import Path

import numpy as np
from limits import best_known_boundary, relaxed_reward

from markov_downlink import Network
from markov_downlink._support.tasks import SUITE, TASKS, Task
from markov_downlink._support.work import count_jobs
from markov_downlink.baselines import BASELINES, Genie, User
from markov_downlink.baselines._index import index_of_user
from markov_downlink.envs import DrawnNetwork
from markov_downlink.evaluation import POLICY_NAMES, portable
from markov_downlink.evaluation._policies import runnable
from markov_downlink.evaluation.rollouts import start_runs
from markov_downlink.experiments.suite._aggregate import merit
from markov_downlink.experiments.suite._kept import Kept
from markov_downlink.experiments.suite._playing import (
    GROUPS,
    TaskJob,
    TaskRuns,
    channels_digest,
    play,
    scenario_of_task,
)
from markov_downlink.experiments.suite._references import REFERENCES, Reference, references
from markov_downlink.experiments.suite._results import json_by_task, score_of
from markov_downlink.experiments.suite._rivals import SCORES
from markov_downlink.scenarios import scenario_of

CLASSICAL = [name for name in BASELINES if name not in ("genie", "optimal")]
EVEN, THREADS, KEPT = np.full(GROUPS, 1 / GROUPS), count_jobs(None), Kept(Path("out/freeze"))


@index_of_user
def _weight_times_success(user: User) -> float:
    return user.weight * user.success


class WeightedGenie(Genie):
    """Saturated, no policy earns more than one that sees the states and serves the best."""

    def score(self) -> object:
        return _weight_times_success


def played(task: str, policy: str) -> TaskRuns:
    job = TaskJob(task, portable(policy))
    if (outcome := KEPT.get(job)) is None:
        KEPT.put(job, outcome := job.run(THREADS, lambda share: None))
    return outcome


def ceiling(task: Task, results: dict[str, TaskRuns]) -> tuple[float, str]:
    """The most merit that any policy can have, and why."""
    network = scenario_of_task(task.name).network
    if network.traces is None and not results["optimal"].refusal:
        return float(merit(task, results["optimal"], EVEN)), "optimum"
    if network.traces is not None and network.traces.rotation:
        return measured(task, "optimal", network), "optimum"  # which is told the order
    if not task.saturated:
        # No policy empties a queue sooner than a server of its own would, on any path.
        return measured(task, "random", network.replace(servers=network.n_users)), "own servers"
    bounds = [(measured(task, WeightedGenie, network), "seeing")]
    if network.traces is None:
        bounds.append((float(np.mean([*map(relaxed_reward, networks_of(task))])), "relaxed"))
    return min(bounds)


def measured(task: Task, policy: object, network: Network) -> float:
    figures = play(
        runnable(policy, scenario_of(network)), network, task, GROUPS, THREADS, lambda share: None
    )
    return float(merit(task, TaskRuns(*figures), EVEN))


def networks_of(task: Task) -> list:
    network = scenario_of_task(task.name).network
    if not isinstance(network, DrawnNetwork):
        return [network]
    return start_runs(network, task.seed, range(task.runs)).networks


def reference(task: Task, results: dict[str, TaskRuns]) -> Reference:
    merits = {
        name: float(merit(task, results[name], EVEN))
        for name in CLASSICAL
        if not results[name].refusal
    }
    best, scenario = max(merits, key=merits.get), scenario_of_task(task.name)
    most, kind = ceiling(task, results)
    load = None
    if task.track == "queues":
        boundary = best_known_boundary(scenario.network, scenario.direction)
        load = round(scenario.network.arrival_rates.sum() / boundary, 2)
    return Reference(
        channels=channels_digest(scenario.network),
        best_policy=best,
        best=results[best],
        random=results["random"],
        ceiling=round((most - merits["random"]) / (merits[best] - merits["random"]), 4),
        ceiling_kind=kind,
        load=load,
    )


if __name__ == "__main__":
    results, frozen = {}, {}
    for name, task in TASKS.items():
        results[name] = {policy: played(name, policy) for policy in POLICY_NAMES}
        frozen[name] = asdict(reference(task, results[name]))
        print(name, *map(frozen[name].get, ("best_policy", "ceiling", "ceiling_kind")), flush=True)
    if not REFERENCES.exists():
        REFERENCES.write_text(json_by_task({"format_version": 1, "suite": SUITE, "tasks": frozen}))
    changed = [name for name in TASKS if asdict(references()[name]) != frozen[name]]
    print("Unlike the frozen references:", changed or "none")
    for policy in POLICY_NAMES:
        by_task = {name: [results[name][policy]] for name in TASKS}
        scored = score_of(policy, [portable(policy).fingerprint], by_task, quick=False)
        scored.save(SCORES / f"{policy}.json")
        print(scored)
    KEPT.remove([TaskJob(task, read) for read in map(portable, POLICY_NAMES) for task in TASKS])
