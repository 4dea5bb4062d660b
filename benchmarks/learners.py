"""Measures the policies that learn hidden statistics: `python benchmarks/learners.py [PART...]`.

The parts are `regret` and `scenarios`. The constants of `adaptive` were tuned with seed 77, and on
different random networks from the ones used here.
"""

import sys
from collections.abc import Iterator

from markov_downlink import evaluate, load_scenario
from markov_downlink._support.tables import figure
from markov_downlink.baselines import Thompson
from markov_downlink.evaluation import Result

SEED = 2026
LEARNERS = ["pretrained", "adaptive", "thompson", "ucb"]


def regret() -> Iterator[str]:
    scenario = load_scenario("unknown-redrawn")
    true_prior = Thompson(scenario.network, grid=scenario.network.drawn_from)
    policies = {name: name for name in [*LEARNERS, "best-fixed", "random"]}
    policies["thompson, with the true prior"] = true_prior
    yield str(evaluate(scenario, policies, slots=2_000, runs=2_000, seed=SEED))


def scenarios() -> Iterator[str]:
    names = ["mixed8", "mixed8-k3", "lossy", "long-memory", "drifting", "rayleigh"]
    for saturated, references in ((True, ["whittle"]), (False, ["burst", "maxweight"])):
        yield f"| {' | '.join(['', *LEARNERS, *references])} |"
        for name in names:
            hidden = load_scenario(name, known_statistics=False, saturated=saturated or None)
            results = evaluate(hidden, LEARNERS + references, seed=SEED).results
            yield f"| `{name}` | {' | '.join(map(cell, results))} |"


def cell(result: Result) -> str:
    if result.backlog_growth is None:
        return figure(result.sum_throughput, result.sum_throughput_interval, 3)
    if result.stable:
        return figure(result.mean_backlog, result.mean_backlog_interval)
    return "unstable" if result.stable is False else f"{figure(result.mean_backlog)} so far"


if __name__ == "__main__":
    for part in (regret, scenarios):
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            for line in part():
                print(line, flush=True)
