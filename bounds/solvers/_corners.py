"""Solves the set of policies among which the `frame` policy chooses.

Each policy maximises the weighted throughput for some weights, so its rate vector is a *corner* of
the capacity region. We add policies until the convex hull of their rate vectors covers almost all
of the region.
"""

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
# A face of the hull is final when no policy can get further beyond it than this share.
_SLACK = 0.004
# Older NACKs are not told apart once their effect on the belief has fallen to this share.
_FADED = 0.02
_MAX_STATES = 24_000
_MAX_SOLVES = 150
_LEAST_SWEEPS = 100


class CornerPolicies(NamedTuple):
    """Solved policies whose rate vectors span almost all of the capacity region.

    Attributes:
        layout: How the belief states are numbered.
        rates: A row for each policy, with its rate vector in the pessimistic model.
        actions: A row for each policy, with the user that it serves in each belief state.
    """

    layout: BeliefLayout
    rates: Floats
    actions: Array


def solve_corners(network: Network, purpose: str, instead: str) -> CornerPolicies:
    """Return policies whose rates span almost all of the capacity region, cached if possible.

    They depend only on the channels, so networks that differ in their arrival rates share them.

    Raises:
        InputError: If the network cannot be solved. The message names `purpose` as what needs the
            solution. For too many users or too slow channels, it advises to use `instead`.
    """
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
    """Compute the fields of `CornerPolicies`, as a list of arrays that can be stored.

    We start with the policies that each serve only one user. Then we add policies, each for the
    face of the hull beyond which the capacity region may reach furthest.
    """
    budget = WorkBudget(0, lambda sweeps: None)
    solver = BeliefSolver(network, _depths(network), budget)
    sweeps = max(_LEAST_SWEEPS, int(10 / np.min(network.p01 + network.p10)))
    rates, limits = list(np.diag(network.stationary)), list(np.diag(1 / network.stationary))
    actions = [np.full_like(solver.actions, user) for user in range(network.n_users)]
    with task("Frame policy", _MAX_SOLVES) as advance:
        while len(limits) < _MAX_SOLVES and (faces := _loosest_faces(rates, limits)):
            for weights in faces[: _MAX_SOLVES - len(limits)]:
                budget.allow(sweeps, solver.states.size)
                # A loose tolerance is enough, as the actions converge long before the values.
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
    """Return the oldest ages of a NACK and of an ACK to tell apart, with a row for each user.

    These ages are proportional to the time for which the channel remembers its state. They are
    reduced until the model has at most `_MAX_STATES` states.
    """
    correlation = np.maximum(1 - network.p01 - network.p10, _FADED)[:, None]
    # ACKs get a fifth of the depth, because a saturated policy seldom leaves a user after an ACK.
    ages = np.log(_FADED) / np.log(correlation) * np.array([1, 0.2])
    while True:
        depths: Ints = np.maximum(np.ceil(ages), LEAST_DEPTH).astype(np.int64)
        if count_states(depths) <= _MAX_STATES:
            return depths
        ages *= 0.97


def _loosest_faces(rates: list[Floats], limits: list[Floats]) -> list[Floats]:
    """Return the weights to solve for next: the faces of the hull with the most room beyond them.

    The capacity region contains each vector in `rates`. Each vector w in `limits` says that the
    region ends at the plane w · λ = 1. The result is empty when these two descriptions agree within
    `_SLACK`.
    """
    if rates[0].size == 1:
        return []
    faces = _faces(np.array(rates))
    # By duality, the faces of the hull of `limits` are the vertices of the set that they allow.
    reach = faces @ _faces(np.array(limits)).T
    chosen: list[Floats] = []
    while len(chosen) < len(limits) / 4 and reach.max() > 1 + _SLACK:
        face, corner = np.unravel_index(reach.argmax(), reach.shape)
        chosen.append(faces[face])
        # Solving for this face will probably also cut off the vertices that lie at least half as
        # far beyond it, so we choose no other face for them.
        reach[:, reach[face] > (1 + reach[face, corner]) / 2] = 0
        reach[face] = 0
    return chosen


def _faces(points: Floats) -> Floats:
    """Return the faces of the set of rate vectors that time sharing among `points` can cover.

    Each row holds the weights w of one face, whose equation is w · λ = 1.
    """
    from scipy.spatial import ConvexHull

    best = points.max(axis=0)
    subsets = np.array(list(itertools.product([0, 1], repeat=best.size)))
    below = np.unique((subsets[:, None] * points / best).reshape(-1, best.size), axis=0)
    # Many points lie in one plane, which can make Qhull fail. Its option QJ prevents that: it moves
    # the points by a tiny amount, which is the same in every run.
    planes = ConvexHull(below, qhull_options="QJ").equations
    # Drop the planes through the origin, which only say that rates are not negative.
    planes = planes[planes[:, -1] < -0.1]
    scaled = np.maximum(planes[:, :-1] / -planes[:, -1:], 0)
    faces: Floats = np.unique(scaled.round(6), axis=0) / best
    return faces
