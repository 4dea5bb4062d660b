"""Prints the CPU time and accuracy of the solvers in `markov_downlink.bounds`, as Markdown.

To run only some tables, name any of `regions`, `optima`, `three_queues`, `frames` and
`inner_bounds` on the command line.
"""

import os
import sys
import tempfile
import time

import numpy as np

from markov_downlink import Network, load_scenario, make_policy
from markov_downlink.bounds import ExactRegion, InnerBound, optimum

NETWORKS = {
    **{
        name: load_scenario(name).with_rates(None).network
        for name in ("paper", "mixed3", "bursty4")
    },
    **{f"{n} × 0.2": Network(0.2, 0.2, n_users=n) for n in (3, 4)},
    **{f"{n} × 0.02": Network(0.02, 0.02, n_users=n) for n in (2, 3, 4)},
}
DIRECTIONS = [
    *[("paper", (1, 1)), ("paper", (2, 1)), ("3 × 0.2", (1, 2, 1)), ("mixed3", (1, 1, 1))],
    *[("4 × 0.2", (4, 3, 2, 1)), ("bursty4", (1, 1, 1, 1)), ("bursty4", (4, 3, 2, 1))],
    *[("2 × 0.02", (2, 1)), ("3 × 0.02", (1, 2, 1)), ("4 × 0.02", (1, 1, 1, 1))],
]
LOADS = [
    *[("mixed3", None), ("4 × 0.2", None), ("bursty4", None), ("4 × 0.02", None)],
    *[("paper", 0.9), ("paper", 0.97), ("2 × 0.02", 0.97)],
]
THREE_QUEUES = [("mixed3", 0.9), ("mixed3", 1.0)]
FRAMES = ["paper", "mixed3", "4 × 0.2", "bursty4"]


def timed(solve, *arguments):
    started = time.process_time()
    return solve(*arguments), f"{time.process_time() - started:.2g}"


def row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def header(*cells):
    print()
    row(*cells)
    row(*["---"] * len(cells))


def regions():
    header("network", "direction", "lower", "upper", "width", "seconds")
    for name, direction in DIRECTIONS:
        (lower, upper), seconds = timed(ExactRegion(NETWORKS[name]).bracket, direction)
        row(name, direction, f"{lower:.6f}", f"{upper:.6f}", f"{upper - lower:.0e}", seconds)


def optima(loads=LOADS):
    header("network", "load", "optimum", "error", "seconds")
    for name, load in loads:
        network = NETWORKS[name]
        if load:
            network = network.replace(arrival_rates=load * InnerBound(network).boundary())
        best, seconds = timed(optimum, network)
        value = f"{best.objective} {best.value:.{2 if load else 5}f}"
        row(name, load or "saturated", value, f"{best.error:.1g}", seconds)


def three_queues():
    optima(THREE_QUEUES)


def frames():
    header("network", "policies", "seconds")
    for name in FRAMES:
        policy, seconds = timed(make_policy, "frame", NETWORKS[name].replace(arrival_rates=0.1))
        row(name, len(policy.parameters().rates), seconds)


def inner_bounds():
    header("users", "gap", "seconds")
    rng = np.random.default_rng(0)
    for n_users in (8, 32, 64, 200, 1024):
        bound = InnerBound(Network(*rng.uniform(0.02, 0.45, (2, n_users))))
        mixture, seconds = timed(bound.mixture, rng.dirichlet(np.ones(n_users)))
        row(n_users, f"{mixture.gap:.0e}", seconds)


if __name__ == "__main__":
    ExactRegion(Network(0.3, 0.1)).bracket([2, 1])  # compiles the kernels
    with tempfile.TemporaryDirectory() as empty:
        os.environ["NUMBA_CACHE_DIR"] = empty  # so that no stored solution is found
        for part in (regions, optima, three_queues, frames, inner_bounds):
            if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
                part()
