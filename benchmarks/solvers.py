"""CPU time and accuracy of the solvers in `markov_downlink.bounds`, as Markdown tables."""

import time

import numpy as np

from markov_downlink import Network, load_scenario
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


def timed(solve, *arguments):
    started = time.process_time()
    return solve(*arguments), f"{time.process_time() - started:.2g}"


def row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def header(*cells):
    print()
    row(*cells)
    row(*["---"] * len(cells))


def main():
    ExactRegion(Network(0.3, 0.1)).bracket([2, 1])  # compiles the kernels

    header("network", "direction", "lower", "upper", "width", "seconds")
    for name, direction in DIRECTIONS:
        (lower, upper), seconds = timed(ExactRegion(NETWORKS[name]).bracket, direction)
        row(name, direction, f"{lower:.6f}", f"{upper:.6f}", f"{upper - lower:.0e}", seconds)

    header("network", "load", "optimum", "error", "seconds")
    for name, load in LOADS:
        network = NETWORKS[name]
        if load:
            network = network.replace(arrival_rates=load * InnerBound(network).boundary())
        best, seconds = timed(optimum, network)
        value = f"{best.objective} {best.value:.{2 if load else 5}f}"
        row(name, load or "saturated", value, f"{best.error:.1g}", seconds)

    header("users", "gap", "seconds")
    rng = np.random.default_rng(0)
    for n_users in (8, 32, 64, 200, 1024):
        bound = InnerBound(Network(*rng.uniform(0.02, 0.45, (2, n_users))))
        mixture, seconds = timed(bound.mixture, rng.dirichlet(np.ones(n_users)))
        row(n_users, f"{mixture.gap:.0e}", seconds)


if __name__ == "__main__":
    main()
