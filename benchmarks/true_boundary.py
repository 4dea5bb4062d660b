"""Tests which policies are stable at 0.98 of the capacity region's true boundary.

Run `python benchmarks/true_boundary.py`.
"""

import numpy as np

from markov_downlink import evaluate, load_scenario
from markov_downlink._support.tables import figure
from markov_downlink.bounds import ExactRegion, InnerBound
from markov_downlink.evaluation import Result

# This is a share of the upper end of the bracket around the boundary, so the share of the true
# boundary is at least as large.
SHARE = 0.98
WIDTHS = {"bursty4": 3e-3}  # The solver cannot reach a narrower bracket on this network.
POLICIES = ["pretrained", "frame", "qrr", "maxweight", "overdue", "burst"]
CASES = [
    ("paper", {}, (2, 1)),
    ("paper", {"n_users": 3}, (1, 2, 1)),
    ("mixed3", {}, (3, 1, 2)),
    ("paper", {"n_users": 4}, (4, 3, 2, 1)),
    ("bursty4", {}, (4, 3, 2, 1)),
]


def cell(result: Result) -> str:
    if result.stable:
        return figure(result.mean_backlog, result.mean_backlog_interval)
    verdict = "not settled" if result.stable is None else "unstable"
    return f"{verdict}: delivers {result.sum_throughput:.3f}"


if __name__ == "__main__":
    print("| network | direction | offered | load |", " | ".join(POLICIES), "|")
    for name, changes, direction in CASES:
        network = load_scenario(name, saturated=True, **changes).network
        region = ExactRegion(network, width=WIDTHS.get(name))
        total = SHARE * region.bracket(direction).upper
        load = total / InnerBound(network).boundary(direction).sum()
        loaded = network.replace(arrival_rates=total * np.array(direction) / sum(direction))
        results = evaluate(loaded, POLICIES, slots=4 * 10**6, runs=4, jobs=1).results
        cells = [f"{name} {changes or ''}", direction, f"{total:.3f}", f"{load:.2f}"]
        print("|", " | ".join(map(str, [*cells, *map(cell, results)])), "|", flush=True)
