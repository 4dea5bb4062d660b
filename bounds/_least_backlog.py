"""The least mean backlog of two or three queues, on ever finer grids."""

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from markov_downlink._support.arrays import Array, Floats
from markov_downlink._support.progress import Advance, task
from markov_downlink._support.sources import fingerprint
from markov_downlink.bounds.regions import ExactRegion
from markov_downlink.bounds.solvers import (
    BacklogGrid,
    BacklogGridSize,
    ThreeQueueSolution,
    TwoQueueSolution,
    least_backlog_of_three,
    least_backlog_of_two,
    make_grid,
    make_grid_of_size,
    stored,
)
from markov_downlink.envs import Network

_SOURCE = fingerprint(__name__)
_GROWTHS_FOR_TWO = (2, 1.6, 1.35)
_SIZES_FOR_THREE = (BacklogGridSize(7, 3, 2), BacklogGridSize(8, 6, 3), BacklogGridSize(10, 9, 4))
_FIRST_GUESS = 18.0
_LARGEST_BACKLOG = 1_000
_LARGEST_RELATIVE_ERROR = 0.05

Fineness = TypeVar("Fineness")
Solved = TypeVar("Solved", TwoQueueSolution, ThreeQueueSolution)


class LeastBacklog(NamedTuple):
    value: float
    error: float
    grid: BacklogGrid
    switching_cost: Array


def solve_backlog(network: Network) -> LeastBacklog | None:
    """None if the rates lie outside the capacity region, or the grids disagree too much."""
    assert network.arrival_rates is not None
    columns = map(tuple, (network.p01, network.p10, network.arrival_rates))
    return _solved_once(*columns, network.arrivals, network.max_batch)


@functools.lru_cache(maxsize=16)
def _solved_once(
    p01: tuple[float, ...],
    p10: tuple[float, ...],
    rates: tuple[float, ...],
    arrivals: str,
    max_batch: int | None,
) -> LeastBacklog | None:
    network = Network(p01, p10, rates, arrivals=arrivals, max_batch=max_batch)
    key = (_SOURCE, p01, p10, rates, arrivals, max_batch)
    arrays = stored(key, lambda: _solve(network, np.array(rates)))
    if not arrays:
        return None
    (value, error), lengths, strengths, switching_cost = arrays
    return LeastBacklog(float(value), float(error), BacklogGrid(lengths, strengths), switching_cost)


def _solve(network: Network, rates: Floats) -> list[Array]:
    if not ExactRegion(network).contains(rates * 1.001):
        return []
    if network.n_users == 2:
        return _refine(network, make_grid, _GROWTHS_FOR_TWO, least_backlog_of_two)
    return _refine(network, make_grid_of_size, _SIZES_FOR_THREE, least_backlog_of_three)


def _refine(
    network: Network,
    grid_of: Callable[[Network, float, Fineness], BacklogGrid],
    levels: Sequence[Fineness],
    solve: Callable[[Network, BacklogGrid, Solved | None, Advance], Solved],
) -> list[Array]:
    solution: Solved | None = None
    backlogs = [_FIRST_GUESS]
    with task("Optimal policy") as advance:
        for level in levels:
            # Backlogs have an exponential tail, so longer queues than this hardly count.
            grid: BacklogGrid = grid_of(network, 16 + 6 * backlogs[-1], level)
            solution = solve(network, grid, solution, advance)
            if not abs(solution.backlog) <= _LARGEST_BACKLOG:
                return []
            backlogs.append(max(solution.backlog, 0.0))
    assert solution is not None
    error = abs(backlogs[-1] - backlogs[-2]) + solution.residual
    if error > _LARGEST_RELATIVE_ERROR * (1 + solution.backlog):
        return []
    return [np.array([backlogs[-1], error]), *grid, solution.switching_cost]
