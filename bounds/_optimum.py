"""The best that any scheduler can do, where that can be computed."""

import functools
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from markov_downlink._support.arrays import Array
from markov_downlink._support.errors import InputError
from markov_downlink._support.progress import task
from markov_downlink.bounds._least_backlog import LeastBacklog, solve_backlog
from markov_downlink.bounds.regions import require_network, round_robin_corners
from markov_downlink.bounds.solvers import (
    BeliefLayout,
    WorkBudget,
    deepening_solvers,
    require_few_users,
    require_mixing,
)
from markov_downlink.envs import Network, is_lossy, require_one_server, require_paper_channels

_PURPOSE = "the optimal policy"
_THROUGHPUT_WIDTH = 2e-5
_THROUGHPUT_WORK = 2e9
# One end may be the optimum itself, which rounding must not push outside.
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Optimum:
    """The optimal value is `value` ± `error`.

    Attributes:
        objective: "throughput", weighted, in a saturated network. Otherwise "backlog": the mean
            number of packets in all queues, counted after arrivals.
        error: of truncation. Certified for throughput; for backlog, estimated from two grids.
    """

    objective: Literal["throughput", "backlog"]
    value: float
    error: float


class SaturatedSolution(NamedTuple):
    optimum: Optimum
    layout: BeliefLayout
    actions: Array


def optimum(network: Network) -> Optimum | None:
    """The most throughput of up to four saturated users, or the least backlog of two or three.

    Three queues take about half a minute, once: the solution is kept on disk.
    None for any other network, for measured traces, and for arrivals that nothing can carry.
    """
    require_network(network, "optimum")
    if network.traces is not None:
        return _of_rotation(network)
    try:
        if network.saturated:
            return solve_saturated(network).optimum
        solved = solve_queued(network)
    except InputError:
        return None
    return Optimum("backlog", solved.value, solved.error)


def require_solved_rotation(network: Network) -> None:
    if not network.saturated or network.servers > 1 or is_lossy(network) or np.ptp(network.weights):
        raise InputError(
            f"on channels that take turns {_PURPOSE} is known only for saturated users of equal "
            "weight, one server and no loss: use adaptive"
        )


def _of_rotation(network: Network) -> Optimum | None:
    """Even if told whose turn it was, a scheduler can only bet on whether it passes on."""
    if network.traces is None or network.traces.rotation is None:
        return None
    try:
        require_solved_rotation(network)
    except InputError:
        return None
    chance = network.traces.rotation.chance
    return Optimum("throughput", float(network.weights[0] * max(chance, 1 - chance)), 0.0)


def solve_saturated(network: Network) -> SaturatedSolution:
    require_paper_channels(network, _PURPOSE)
    require_few_users(network.n_users, _PURPOSE, "whittle")
    columns = (network.p01, network.p10, network.weights)
    return _most_throughput(*map(tuple, columns), network.servers)


def solve_queued(network: Network) -> LeastBacklog:
    require_paper_channels(network, _PURPOSE)
    purpose, instead = f"with queues {_PURPOSE}", "pretrained or burst"
    require_one_server(network, purpose, instead)
    if network.n_users not in (2, 3) or network.arrival_rates is None:
        raise InputError(f"{purpose} takes 2 or 3 users, and got {network.n_users}: use {instead}")
    require_mixing(network, purpose, instead)
    solved = solve_backlog(network)
    if solved is None:
        raise InputError(
            f"arrival rates {network.arrival_rates.round(6).tolist()} are outside the capacity "
            f"region, or so near its edge that {_PURPOSE} cannot be solved: lower them"
        )
    return solved


@functools.lru_cache(maxsize=16)
def _most_throughput(
    p01: tuple[float, ...], p10: tuple[float, ...], weights: tuple[float, ...], servers: int
) -> SaturatedSolution:
    scale = max(weights)
    network, relative = Network(p01, p10, servers=servers), np.array(weights) / scale
    by_round_robin, upper = np.max(round_robin_corners(network) @ relative), np.inf
    with task("Optimal policy") as advance:
        for solver in deepening_solvers(network, WorkBudget(_THROUGHPUT_WORK, advance)):
            lower = solver.pessimistic(relative, _THROUGHPUT_WIDTH / 4)[0]
            upper = min(upper, solver.optimistic(relative, _THROUGHPUT_WIDTH / 4))
            if upper - lower <= _THROUGHPUT_WIDTH:
                break
    # Only now, as the table must be good by itself.
    lower = max(lower, by_round_robin)
    middle, half_width = (lower + upper) / 2, abs(upper - lower) / 2 + _ROUNDING
    best = Optimum("throughput", float(scale * middle), float(scale * half_width))
    return SaturatedSolution(best, solver.states.layout, solver.actions)
