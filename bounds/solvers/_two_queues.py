"""Least mean backlog for two users, by value iteration on a grid."""

from typing import NamedTuple

import numpy as np

from markov_downlink._support.arrays import Floats
from markov_downlink._support.progress import Advance
from markov_downlink.bounds.solvers._backlog_grid import (
    BacklogGrid,
    beliefs_at,
    linear_interpolation,
    queue_move,
    regridded,
)
from markov_downlink.bounds.solvers._relative_values import (
    AndersonSettings,
    relative_values,
    solve_with_fallback,
)
from markov_downlink.envs import Network, arrival_pmf

_ANDERSON = AndersonSettings(history=30, steps=120)


class TwoQueueSolution(NamedTuple):
    grid: BacklogGrid
    # By the user served last, its feedback, the other's strength, and the two queue lengths.
    values: Floats
    switching_cost: Floats  # of serving the other user rather than the last one again
    backlog: float
    residual: float  # what unfinished iteration may add to it or take away


def least_backlog_of_two(
    network: Network, grid: BacklogGrid, start: TwoQueueSolution | None, advance: Advance
) -> TwoQueueSolution:
    values = None if start is None else regridded(start.values, start.grid, grid)
    return solve_with_fallback(
        lambda guarded: _iterate(network, _TwoQueueBellman(network, grid, guarded), values, advance)
    )


class _TwoQueueBellman:
    def __init__(self, network: Network, grid: BacklogGrid, guarded: bool) -> None:
        lengths, strengths = self.grid = grid
        self.shape = (2, 2, strengths.shape[1], lengths.size, lengths.size)
        self.backlog = lengths[:, None] + lengths
        fading = np.maximum(1 - network.p01 - network.p10, 0)[:, None]
        belief = beliefs_at(network, strengths)
        self._own_belief = belief[:, [0, -1], None, None, None]
        self._other_belief = belief[::-1, None, :, None, None]
        rest = [
            linear_interpolation(row, row * fade)
            for row, fade in zip(strengths, fading, strict=True)
        ]
        self._other_rests = np.array(rest[::-1])[:, None]
        # By user, then without and with a delivery.
        moves = [
            [queue_move(lengths, pmf, served) for served in (0, 1)] for pmf in arrival_pmf(network)
        ]
        self._first_moves = np.array([moves[0], [moves[0][0]] * 2])[:, :, None]
        self._second_moves = np.array([[moves[1][0]] * 2, moves[1]]).swapaxes(2, 3).copy()
        self._at_end = guarded & (np.maximum.outer(lengths, lengths) == lengths[-1])
        queues = np.array(np.meshgrid(lengths, lengths, indexing="ij"))[..., self._at_end]
        own = queues[:, None, None] * self._own_belief[..., 0]
        other = queues[::-1, None, None] * self._other_belief[..., 0]
        self._maxweight_switches = (1 + np.sign(other - own)) / 2

    def sweep(self, values: Floats) -> Floats:
        stay, switch = self.costs(values)
        best = np.minimum(stay, switch)
        stay, switch = stay[..., self._at_end], switch[..., self._at_end]
        best[..., self._at_end] = stay + self._maxweight_switches * (switch - stay)
        return best

    def costs(self, values: Floats) -> tuple[Floats, Floats]:
        """The relative cost of serving the same user again, and of switching."""
        after = (self._first_moves @ values).reshape(2, 2, -1, self.shape[-1]) @ self._second_moves
        after = (self._other_rests @ after.reshape(*self.shape[:3], -1)).reshape(self.shape)
        nack, ack_adds = after[:, 0] + self.backlog, after[:, 1] - after[:, 0]
        stay = nack[:, None] + self._own_belief * ack_adds[:, None]
        # To the other user, the one served last has the freshest NACK or ACK.
        fresh = np.s_[::-1, :: self.shape[2] - 1, None]
        return stay, nack[fresh] + self._other_belief * ack_adds[fresh]


def _iterate(
    network: Network, bellman: _TwoQueueBellman, start: Floats | None, advance: Advance
) -> TwoQueueSolution:
    values, change = relative_values(network, bellman, start, _ANDERSON, advance)
    stay, switch = bellman.costs(values)
    backlog = float(min(stay.flat[0], switch.flat[0]) - values.flat[0])
    return TwoQueueSolution(
        bellman.grid, values, switch - stay, backlog, change * (1 + abs(backlog))
    )
