"""Least mean backlog for three users, by value iteration on a grid of a fixed size.

A state is the user served last, its feedback, the strengths of the next user and of the one after
it, counted round the circle, and the three queue lengths.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from markov_downlink._support.arrays import Array, Floats
from markov_downlink._support.progress import Advance
from markov_downlink.bounds.solvers._backlog_grid import (
    BacklogGrid,
    beliefs_at,
    linear_interpolation,
    quadratic_interpolation,
    queue_move,
)
from markov_downlink.bounds.solvers._relative_values import (
    AndersonSettings,
    relative_values,
    solve_with_fallback,
)
from markov_downlink.envs import Network, arrival_pmf

# Each step that is remembered takes 20 MB on the finest grid.
_ANDERSON = AndersonSettings(history=20, steps=60)


class ThreeQueueSolution(NamedTuple):
    grid: BacklogGrid
    values: Floats
    switching_cost: Array  # by state, of serving the next user, and the one after, not the last
    backlog: float
    residual: float  # what unfinished iteration may add to it or take away


def least_backlog_of_three(
    network: Network, grid: BacklogGrid, start: ThreeQueueSolution | None, advance: Advance
) -> ThreeQueueSolution:
    values = None if start is None else _regridded(start.values, start.grid, grid)
    return solve_with_fallback(
        lambda guarded: _iterate(
            network, _ThreeQueueBellman(network, grid, guarded), values, advance
        )
    )


class _ThreeQueueBellman:
    """Its arrays are too large to allocate in every sweep, so what it returns is soon reused."""

    def __init__(self, network: Network, grid: BacklogGrid, guarded: bool) -> None:
        lengths, strengths = self.grid = grid
        nodes, queues = strengths.shape[1], (lengths.size,) * 3
        self.shape = (3, 2, nodes, nodes, *queues)
        self._queues = np.array(np.meshgrid(lengths, lengths, lengths, indexing="ij"))
        self.backlog: Floats = self._queues.sum(axis=0)
        # Only the user served last has fresh feedback. That NACK and ACK follow the grid's nodes.
        with_fresh = np.hstack([strengths, np.tile([-1, 1], (3, 1))])
        self._beliefs = beliefs_at(network, with_fresh)
        fading = np.maximum(1 - network.p01 - network.p10, 0)
        self._rests = [
            linear_interpolation(strengths[user], with_fresh[user] * fading[user])
            for user in range(3)
        ]
        self._moves = [
            [queue_move(lengths, pmf, served) for served in (0, 1)] for pmf in arrival_pmf(network)
        ]
        self._after = np.empty((3, 2, nodes + 2, nodes + 2, *queues))
        self._scratch = np.empty((2, self._after[0, 0].size))
        self._best, self._costs = np.empty(self.shape), np.empty((3, *self.shape[1:]))
        self._barred = [self._not_maxweight_at_end(last) for last in range(3)] if guarded else None

    def sweep(self, values: Floats) -> Floats:
        for last, costs in enumerate(self.costs(values)):
            if self._barred is not None:
                np.putmask(costs, self._barred[last], np.inf)
            best = self._best[last]
            np.minimum(np.minimum(costs[0], costs[1], out=best), costs[2], out=best)
            best += self.backlog
        return self._best

    def costs(self, values: Floats) -> Iterator[Floats]:
        """For each user served last, the later cost of serving it, the next and the one after."""
        for user in range(3):
            self._look_ahead(user, values[user])
        for last in range(3):
            outcomes = (
                self._after[last][:, None, :-2, :-2],
                self._after[(last + 1) % 3][:, :-2, -2:].swapaxes(1, 2)[:, :, None],
                self._after[(last + 2) % 3][:, -2:, :-2, None],
            )
            choices = zip(self._costs, self._chances(last), outcomes, strict=True)
            for cost, chance, (nack, ack_adds) in choices:
                np.multiply(chance, ack_adds, out=cost)
                cost += nack
            yield self._costs

    def _look_ahead(self, user: int, values: Floats) -> None:
        """The value of serving `user` and getting a NACK, and what an ACK adds to it."""
        after = self._after[user]
        for acked, moved in enumerate(values):
            for queue, moves in enumerate(self._moves):
                move = moves[acked if queue == user else 0]
                moved = _along(2 + queue, move, moved, self._scratch[queue % 2])
            moved = _along(0, self._rests[(user + 1) % 3], moved, self._scratch[1])
            _along(1, self._rests[(user + 2) % 3], moved, after[acked].reshape(-1))
        after[1] -= after[0]

    def _chances(self, last: int) -> tuple[Floats, Floats, Floats]:
        """The beliefs of the three choices, each along its own axis of a state."""
        own, following, third = np.roll(self._beliefs, -last, axis=0)[..., None, None, None]
        return own[-2:, None, None], following[:-2, None], third[:-2]

    def _not_maxweight_at_end(self, last: int) -> Array:
        pairs = zip(np.roll(self._queues, -last, axis=0), self._chances(last), strict=True)
        weights = np.array(np.broadcast_arrays(*(queue * chance for queue, chance in pairs)))
        at_end = self._queues.max(axis=0) == self.grid.lengths[-1]
        barred: Array = at_end & (weights < weights.max(axis=0))
        return barred


def _iterate(
    network: Network, bellman: _ThreeQueueBellman, start: Floats | None, advance: Advance
) -> ThreeQueueSolution:
    values, change = relative_values(network, bellman, start, _ANDERSON, advance)
    backlog = float(bellman.sweep(values).flat[0] - values.flat[0])
    extra = [np.moveaxis(costs[1:] - costs[0], 0, -1) for costs in bellman.costs(values)]
    switching_cost = np.array(extra, np.float32, order="C")
    return ThreeQueueSolution(
        bellman.grid, values, switching_cost, backlog, change * (1 + abs(backlog))
    )


def _regridded(values: Floats, old: BacklogGrid, new: BacklogGrid) -> Floats:
    by_length = quadratic_interpolation(old.lengths, new.lengths)
    by_strength = [
        linear_interpolation(*pair) for pair in zip(old.strengths, new.strengths, strict=True)
    ]
    blocks = []
    for last, block in enumerate(values):
        matrices = [by_strength[(last + 1) % 3], by_strength[(last + 2) % 3], *[by_length] * 3]
        for axis, matrix in enumerate(matrices, start=1):
            block = _along(axis, matrix, block, np.empty(block.size * len(matrix)))
        blocks.append(block)
    return np.array(blocks)


def _along(axis: int, matrix: Floats, values: Floats, buffer: Floats) -> Floats:
    """Apply a matrix to one axis of `values`. The result lies at the start of the flat `buffer`."""
    before, size, after = values.shape[:axis], values.shape[axis], values.shape[axis + 1 :]
    rows, out = math.prod(before), buffer[: values.size // size * len(matrix)]
    if after:
        np.matmul(matrix, values.reshape(rows, size, -1), out=out.reshape(rows, len(matrix), -1))
    else:
        np.matmul(values.reshape(rows, size), matrix.T.copy(), out=out.reshape(rows, -1))
    return out.reshape(*before, len(matrix), *after)
