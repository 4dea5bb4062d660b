"""Relative value iteration for the backlog, accelerated."""

from collections.abc import Callable
from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from markov_downlink._support.arrays import Floats
from markov_downlink._support.progress import Advance
from markov_downlink.envs import Network

# For the change of one sweep, relative to each state's backlog.
_TOLERANCE = 3e-4
_SETTLED = 0.01


class AndersonSettings(NamedTuple):
    history: int  # the steps that the acceleration remembers
    steps: int


class BellmanOperator(Protocol):
    @property
    def shape(self) -> tuple[int, ...]: ...

    @property
    def backlog(self) -> Floats: ...

    def sweep(self, values: Floats) -> Floats: ...


class _BacklogEstimate(Protocol):
    @property
    def backlog(self) -> float: ...

    @property
    def residual(self) -> float: ...


Solved = TypeVar("Solved", bound=_BacklogEstimate)


def solve_with_fallback(solve: Callable[[bool], Solved]) -> Solved:
    """Where users are almost equally good to serve, the choice can feed on the error of
    extrapolation. A fixed rule at the end of the grid stops that: `solve(True)` has one."""
    free = solve(False)
    if is_settled(free.backlog, free.residual):
        return free
    return min(free, solve(True), key=lambda solution: solution.residual)


def relative_values(
    network: Network,
    bellman: BellmanOperator,
    start: Floats | None,
    anderson: AndersonSettings,
    advance: Advance,
) -> tuple[Floats, float]:
    """The values, and the most that a sweep still changes one, relative to its state's backlog."""
    # Long enough for channels to mix and queues to move, so that only slow modes are left.
    pace = min(np.min(network.p01 + network.p10) / 2, network.stationary.max() / 10)
    sweeps, scale = int(np.clip(1 / pace, 20, 100)), 1 / (1 + bellman.backlog)

    def step(scaled: Floats) -> Floats:
        values = scaled.reshape(bellman.shape) / scale
        for _ in range(sweeps):
            values = bellman.sweep(values)
        advance(1)
        return ((values - values.flat[0]) * scale).ravel()

    values = np.zeros(bellman.shape) if start is None else start
    scaled, distance = _fixed_point(step, (values * scale).ravel(), _TOLERANCE * sweeps, anderson)
    return scaled.reshape(bellman.shape) / scale, distance / sweeps


def is_settled(backlog: float, residual: float) -> bool:
    return residual <= _SETTLED * (1 + abs(backlog))


def _fixed_point(
    step: Callable[[Floats], Floats], point: Floats, tolerance: float, anderson: AndersonSettings
) -> tuple[Floats, float]:
    """Anderson acceleration. Returns the best point, and how far `step` moved it."""
    history = anderson.history
    residuals, images = np.zeros((2, history, point.size))
    gram = np.zeros((history, history))
    best, least = point, np.inf
    for iteration in range(anderson.steps):
        row, kept = iteration % history, min(iteration + 1, history)
        images[row] = step(point)
        residuals[row] = images[row] - point
        distance = float(np.abs(residuals[row]).max())
        if distance < least:
            best, least = images[row].copy(), distance
        if not distance > tolerance:
            break
        gram[row] = gram[:, row] = residuals @ residuals[row]
        system = gram[:kept, :kept] * (1 + 1e-10 * np.eye(kept))
        mix = np.linalg.solve(system, np.ones(kept))
        point = mix / mix.sum() @ images[:kept]
    return best, least
