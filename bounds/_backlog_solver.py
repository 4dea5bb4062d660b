"""Least mean backlog for two users, by value iteration on a grid of queue lengths and beliefs.

The relative value is close to a quadratic in the queue lengths. So the grid holds every short
length and ever fewer long ones, and parabolas fill the gaps and continue past its end. No packet
is dropped at the end, as a plain cut-off would do, and a policy would learn to exploit.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from markov_downlink._support.arrays import Floats
from markov_downlink._support.progress import Advance
from markov_downlink.envs._arrivals import arrival_pmf
from markov_downlink.envs._network import Network

_HISTORY = 30
_MAX_STEPS = 150
# For the change of one sweep, relative to each state's backlog.
_TOLERANCE = 2e-4
# Feedback that has faded to this share counts as forgotten.
_FADED = 0.02


class Grid(NamedTuple):
    """Where values are kept. Feedback of age k has strength ±(1 - x)^(k - 1), + for an ACK."""

    lengths: Floats
    strengths: Floats  # a row for each user, from -1 to 1


class Solution(NamedTuple):
    grid: Grid
    # By the user served last, its feedback, the other's strength, and the two queue lengths.
    values: Floats
    switching_cost: Floats  # of serving the other user rather than the last one again
    backlog: float
    residual: float  # what unfinished iteration may add to it or take away


def make_grid(network: Network, longest: float, growth: float) -> Grid:
    """Queue lengths and ages, each about `growth` times the one before."""
    # Even without memory the strengths must stay apart, to serve as nodes.
    fading = np.maximum(1 - network.p01 - network.p10, 1e-9)[:, None]
    ages = _rising(np.log(_FADED) / np.log(fading.max()) + 1, growth)
    strength = np.maximum(fading**ages, 1e-200 / (1 + ages))
    strengths = np.hstack([-strength, np.zeros((2, 1)), strength[:, ::-1]])
    return Grid(_rising(longest, growth), strengths)


def least_backlog(
    network: Network, grid: Grid, start: Solution | None, advance: Advance
) -> Solution:
    bellman = _Bellman(network, grid)
    values = np.zeros(bellman.shape) if start is None else _regridded(start, grid)
    # Long enough for the channels to mix, so that only the slow modes are left to extrapolate.
    sweeps = int(np.clip(2 / np.min(network.p01 + network.p10), 20, 100))
    scale = 1 / (1 + bellman.backlog)

    def step(scaled: Floats) -> Floats:
        values = scaled.reshape(bellman.shape) / scale
        for _ in range(sweeps):
            values = np.minimum(*bellman.costs(values))
            values -= values.flat[0]
        advance(1)
        return (values * scale).ravel()

    scaled, residual = _fixed_point(step, (values * scale).ravel(), _TOLERANCE * sweeps)
    values = scaled.reshape(bellman.shape) / scale
    stay, switch = bellman.costs(values)
    backlog = float(np.minimum(stay, switch).flat[0] - values.flat[0])
    return Solution(grid, values, switch - stay, backlog, residual / sweeps * (1 + abs(backlog)))


class _Bellman:
    def __init__(self, network: Network, grid: Grid) -> None:
        lengths, strengths = grid
        self.shape = (2, 2, strengths.shape[1], lengths.size, lengths.size)
        self.backlog = lengths[:, None] + lengths
        fading = np.maximum(1 - network.p01 - network.p10, 0)[:, None]
        stationary = network.stationary[:, None]
        belief = stationary + fading * strengths * np.where(
            strengths > 0, 1 - stationary, stationary
        )
        self._own_belief = belief[:, [0, -1], None, None, None]
        self._other_belief = belief[::-1, None, :, None, None]
        rest = [_lines(row, row * fade) for row, fade in zip(strengths, fading, strict=True)]
        self._other_rests = np.array(rest[::-1])[:, None]
        # By user, then without and with a delivery.
        moves = [
            [_queue_move(lengths, pmf, served) for served in (0, 1)] for pmf in arrival_pmf(network)
        ]
        self._first_moves = np.array([moves[0], [moves[0][0]] * 2])[:, :, None]
        self._second_moves = np.array([[moves[1][0]] * 2, moves[1]]).swapaxes(2, 3).copy()

    def costs(self, values: Floats) -> tuple[Floats, Floats]:
        """The relative cost of serving the same user again, and of switching."""
        after = (self._first_moves @ values).reshape(2, 2, -1, self.shape[-1]) @ self._second_moves
        after = (self._other_rests @ after.reshape(*self.shape[:3], -1)).reshape(self.shape)
        nack, ack_adds = after[:, 0] + self.backlog, after[:, 1] - after[:, 0]
        stay = nack[:, None] + self._own_belief * ack_adds[:, None]
        # To the other user, the one served last has the freshest NACK or ACK.
        fresh = np.s_[::-1, :: self.shape[2] - 1, None]
        return stay, nack[fresh] + self._other_belief * ack_adds[fresh]


def _fixed_point(
    step: Callable[[Floats], Floats], point: Floats, tolerance: float
) -> tuple[Floats, float]:
    """Anderson acceleration. Returns the best point, and how far `step` moved it."""
    moves, images = np.zeros((2, _HISTORY, point.size))
    overlaps = np.zeros((_HISTORY, _HISTORY))
    best, least = point, np.inf
    for turn in range(_MAX_STEPS):
        row, kept = turn % _HISTORY, min(turn + 1, _HISTORY)
        images[row] = step(point)
        moves[row] = images[row] - point
        distance = float(np.abs(moves[row]).max())
        if distance < least:
            best, least = images[row].copy(), distance
        if not distance > tolerance:
            break
        overlaps[row] = overlaps[:, row] = moves @ moves[row]
        system = overlaps[:kept, :kept] * (1 + 1e-10 * np.eye(kept))
        mix = np.linalg.solve(system, np.ones(kept))
        point = mix / mix.sum() @ images[:kept]
    return best, least


def _rising(last: float, growth: float) -> Floats:
    points = [0, 1, 2]
    while points[-1] < last:
        points.append(max(points[-1] + 1, round(points[-1] * growth)))
    return np.array(points, np.float64)


def _queue_move(lengths: Floats, pmf: Floats, served: int) -> Floats:
    """The paper's queue equation, as a matrix that acts on values at `lengths`."""
    left = np.maximum(lengths - served, 0)
    move: Floats = np.tensordot(pmf, [_parabolas(lengths, left + k) for k in range(pmf.size)], 1)
    return move


def _parabolas(nodes: Floats, points: Floats) -> Floats:
    """The matrix that interpolates at each point through the nearest node and its neighbours."""
    middle = np.abs(points[:, None] - nodes).argmin(axis=1).clip(1, nodes.size - 2)
    matrix = np.zeros((points.size, nodes.size))
    for shift in range(3):
        own, one, other = (middle + (shift + turn) % 3 - 1 for turn in range(3))
        weight = (points - nodes[one]) * (points - nodes[other])
        weight /= (nodes[own] - nodes[one]) * (nodes[own] - nodes[other])
        matrix[np.arange(points.size), own] = weight
    return matrix


def _lines(nodes: Floats, points: Floats) -> Floats:
    return np.array([np.interp(points, nodes, unit) for unit in np.eye(nodes.size)]).T


def _regridded(solution: Solution, grid: Grid) -> Floats:
    by_length = _parabolas(solution.grid.lengths, grid.lengths)
    by_strength = [
        _lines(*pair) for pair in zip(solution.grid.strengths, grid.strengths, strict=True)
    ]
    values: Floats = np.einsum(
        "ajk,aokpq->aojpq", by_strength[::-1], by_length @ solution.values @ by_length.T
    )
    return values
