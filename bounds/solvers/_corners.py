"""Solved policies whose rate vectors span almost all of the capacity region."""

import functools
import itertools
from typing import NamedTuple

import numpy as np

from markov_downlink._support.arrays import Array, Floats, Ints
from markov_downlink._support.progress import task
from markov_downlink._support.sources import fingerprint
from markov_downlink.bounds.solvers._belief_solver import (
    BeliefSolver,
    WorkBudget,
    require_few_users,
    require_mixing,
)
from markov_downlink.bounds.solvers._belief_states import LEAST_DEPTH, BeliefLayout, count_states
from markov_downlink.bounds.solvers._stored import stored
from markov_downlink.envs import Network, require_one_server, require_paper_channels

_SOURCE = fingerprint(__name__)
# A face of the hull is final once no policy can get further past it than this share.
_SLACK = 0.004
# A NACK need not age once it has faded to this share.
_FADED = 0.02
_MAX_STATES = 24_000
_MAX_SOLVES = 150
_LEAST_SWEEPS = 100


class CornerPolicies(NamedTuple):
    """A row for each policy: its rate vector in the pessimistic model, and its action by state."""

    layout: BeliefLayout
    rates: Floats
    actions: Array


def solve_corners(network: Network, purpose: str, instead: str) -> CornerPolicies:
    """They depend on the channels alone, so all arrival rates share them."""
    require_paper_channels(network, purpose)
    require_one_server(network, purpose, "maxweight")
    require_few_users(network.n_users, purpose, instead)
    require_mixing(network, purpose, instead)
    return _corners(tuple(network.p01), tuple(network.p10))


@functools.lru_cache(maxsize=16)
def _corners(p01: tuple[float, ...], p10: tuple[float, ...]) -> CornerPolicies:
    *layout, rates, actions = stored((_SOURCE, p01, p10), lambda: _solve(Network(p01, p10)))
    return CornerPolicies(BeliefLayout(*layout), rates, actions)


def _solve(network: Network) -> list[Array]:
    """Start from serving one user, and push the hull outwards where it may have most room."""
    budget = WorkBudget(0, lambda sweeps: None)
    solver = BeliefSolver(network, _depths(network), budget)
    sweeps = max(_LEAST_SWEEPS, int(10 / np.min(network.p01 + network.p10)))
    rates, limits = list(np.diag(network.stationary)), list(np.diag(1 / network.stationary))
    actions = [np.full_like(solver.actions, user) for user in range(network.n_users)]
    with task("Frame policy", _MAX_SOLVES) as advance:
        while len(limits) < _MAX_SOLVES and (faces := _loosest_faces(rates, limits)):
            for weights in faces[: _MAX_SOLVES - len(limits)]:
                budget.allow(sweeps, solver.states.size)
                # Actions settle long before values do.
                solver.pessimistic(weights, 2 * _SLACK)
                found = solver.throughput(_SLACK / 4)
                reached = float(weights @ found)
                limits.append(weights / max(reached, 1))
                if reached > 1:
                    rates.append(found)
                    actions.append(solver.actions.copy())
                advance(1)
    return [*solver.states.layout, np.array(rates), np.array(actions)]


def _depths(network: Network) -> Ints:
    """Every channel's feedback ages for the same share of its memory, as far as states allow."""
    correlation = np.maximum(1 - network.p01 - network.p10, _FADED)[:, None]
    # A saturated policy seldom leaves a user that has ACKed.
    ages = np.log(_FADED) / np.log(correlation) * np.array([1, 0.2])
    while True:
        depths: Ints = np.maximum(np.ceil(ages), LEAST_DEPTH).astype(np.int64)
        if count_states(depths) <= _MAX_STATES:
            return depths
        ages *= 0.97


def _loosest_faces(rates: list[Floats], limits: list[Floats]) -> list[Floats]:
    """The next weights to solve for. The region holds `rates`, and ends at each limit · λ = 1."""
    if rates[0].size == 1:
        return []
    faces = _faces(np.array(rates))
    # By duality, the faces of the limits' hull are the corners of what the limits allow.
    reach = faces @ _faces(np.array(limits)).T
    chosen: list[Floats] = []
    while len(chosen) < len(limits) / 4 and reach.max() > 1 + _SLACK:
        face, corner = np.unravel_index(reach.argmax(), reach.shape)
        chosen.append(faces[face])
        # This solve may well cut off every corner that lies half as far past its face.
        reach[:, reach[face] > (1 + reach[face, corner]) / 2] = 0
        reach[face] = 0
    return chosen


def _faces(points: Floats) -> Floats:
    """Weights w, a row for each face w · λ = 1 of all that lies below a mixture of `points`."""
    from scipy.spatial import ConvexHull

    best = points.max(axis=0)
    subsets = np.array(list(itertools.product([0, 1], repeat=best.size)))
    below = np.unique((subsets[:, None] * points / best).reshape(-1, best.size), axis=0)
    # Many points share a plane. Joggling them, by the same hair every time, cannot fail.
    planes = ConvexHull(below, qhull_options="QJ").equations
    planes = planes[planes[:, -1] < -0.1]  # the others only say that nothing is negative
    scaled = np.maximum(planes[:, :-1] / -planes[:, -1:], 0)
    faces: Floats = np.unique(scaled.round(6), axis=0) / best
    return faces
