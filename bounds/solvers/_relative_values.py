"""Relative value iteration for the mean backlog, with Anderson acceleration."""

from collections.abc import Callable
from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from markov_downlink._support.arrays import Floats
from markov_downlink._support.progress import Advance
from markov_downlink.envs import Network

# Iteration stops when a sweep changes no value by more than this share of 1 + its state's backlog.
_TOLERANCE = 3e-4
# A solution counts as converged if its residual is at most this share of 1 + the mean backlog.
_SETTLED = 0.01


class AndersonSettings(NamedTuple):
    """The limits on the memory and the time of Anderson acceleration.

    Attributes:
        history: How many earlier steps are combined into the next point.
        steps: The largest number of steps.
    """

    history: int
    steps: int


class BellmanOperator(Protocol):
    """What relative value iteration needs to know about a queueing model.

    Attributes:
        shape: The shape of the array of values.
        backlog: Each state's total backlog, which is its cost per slot. It broadcasts to `shape`.
    """

    @property
    def shape(self) -> tuple[int, ...]: ...

    @property
    def backlog(self) -> Floats: ...

    def sweep(self, values: Floats) -> Floats:
        """Return the values after one step of value iteration."""


class _BacklogEstimate(Protocol):
    """A mean backlog, and an estimate of how much further iteration would change it."""

    @property
    def backlog(self) -> float: ...

    @property
    def residual(self) -> float: ...


Solved = TypeVar("Solved", bound=_BacklogEstimate)


def solve_with_fallback(solve: Callable[[bool], Solved]) -> Solved:
    """Solve with a free choice of actions, and again with a guard if that does not converge.

    Where two users are almost equally good to serve, the policy can exploit the error of
    extrapolating past the end of the grid, and so make that error grow. A fixed rule at the end of
    the grid prevents this. `solve(True)` uses such a rule, and `solve(False)` does not. If both are
    run, the solution with the smaller residual is returned.
    """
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
    """Run relative value iteration from the values `start`, or from zeros if it is None.

    Returns:
        The relative values, and the largest change that one sweep still makes to a value, as a
        share of 1 + the backlog of its state.
    """
    # One accelerated step is many sweeps: enough for the channels to mix and the queues to move.
    # Only the slowly converging components are then left for the acceleration to remove.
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
    """Return whether the residual is small enough for the solution to count as converged."""
    return residual <= _SETTLED * (1 + abs(backlog))


def _fixed_point(
    step: Callable[[Floats], Floats], point: Floats, tolerance: float, anderson: AndersonSettings
) -> tuple[Floats, float]:
    """Look for a fixed point of `step` by Anderson acceleration, starting from `point`.

    Returns:
        The result of the step that moved its input least, and how far it moved it (maximum norm).
    """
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
