"""The queue lengths and beliefs at which the backlog solver keeps values.

The relative value is close to a quadratic in the queue lengths. So the grid holds every short
length and ever fewer long ones, and polynomials fill the gaps and continue past its end. A plain
cut-off would drop packets there, and the policy would learn to exploit that.
"""

import itertools
from typing import NamedTuple

import numpy as np

from markov_downlink._support.arrays import Floats, Ints
from markov_downlink.envs import Network

# Feedback that has faded to this share is blended with none at all.
_FADED = 0.02


class BacklogGrid(NamedTuple):
    """Feedback of age k has strength ±(1 - x)^(k - 1), + for an ACK."""

    lengths: Floats
    strengths: Floats  # a row for each user, from -1 to 1


class BacklogGridSize(NamedTuple):
    """The number of nodes of each kind. A NACK needs more, as most visits end in one."""

    lengths: int
    nacks: int
    acks: int


def make_grid(network: Network, longest: float, growth: float) -> BacklogGrid:
    """Queue lengths and ages, each about `growth` times the one before."""
    fading = np.maximum(1 - network.p01 - network.p10, 1e-9)[:, None]
    ages = _geometric_nodes(np.log(_FADED) / np.log(fading.max()) + 1, growth)
    strength = _strengths(fading, ages)
    strengths = np.hstack([-strength, np.zeros((2, 1)), strength[:, ::-1]])
    return BacklogGrid(_geometric_nodes(longest, growth), strengths)


def make_grid_of_size(network: Network, longest: float, size: BacklogGridSize) -> BacklogGrid:
    """As `make_grid`, however slow the channels are, and without feedback of age 1."""
    fading = np.maximum(1 - network.p01 - network.p10, 1e-9)

    def strengths(count: int) -> Floats:
        # More nodes also reach further, so that two grids differ by what the coarser cut off.
        oldest = np.log(0.5 / count) / np.log(fading)
        ages = np.array([_counted_nodes(age, count + 1)[1:] for age in oldest])
        return _strengths(fading[:, None], ages)

    none = np.zeros((network.n_users, 1))
    nodes = np.hstack([-strengths(size.nacks), none, strengths(size.acks)[:, ::-1]])
    return BacklogGrid(_counted_nodes(longest, size.lengths), nodes)


def beliefs_at(network: Network, strengths: Floats) -> Floats:
    fading = np.maximum(1 - network.p01 - network.p10, 0)[:, None]
    stationary = network.stationary[:, None]
    return stationary + fading * strengths * np.where(strengths > 0, 1 - stationary, stationary)


def queue_move(lengths: Floats, pmf: Floats, served: int) -> Floats:
    """The paper's queue equation, as a matrix that acts on values at `lengths`."""
    left = np.maximum(lengths - served, 0)
    move: Floats = np.tensordot(
        pmf, [quadratic_interpolation(lengths, left + k) for k in range(pmf.size)], 1
    )
    return move


def linear_interpolation(nodes: Floats, points: Floats) -> Floats:
    """The matrix that interpolates linearly."""
    return np.array([np.interp(points, nodes, unit) for unit in np.eye(nodes.size)]).T


def regridded(values: Floats, old: BacklogGrid, new: BacklogGrid) -> Floats:
    by_length = quadratic_interpolation(old.lengths, new.lengths)
    by_strength = [
        linear_interpolation(*pair) for pair in zip(old.strengths, new.strengths, strict=True)
    ]
    moved: Floats = np.einsum(
        "ajk,aokpq->aojpq", by_strength[::-1], by_length @ values @ by_length.T
    )
    return moved


def _geometric_nodes(last: float, growth: float) -> Floats:
    points = [0, 1, 2]
    while points[-1] < last:
        points.append(max(points[-1] + 1, round(points[-1] * growth)))
    return np.array(points, np.float64)


def _counted_nodes(last: float, count: int) -> Floats:
    """So many whole numbers from 0 to `last` or beyond, ever further apart."""
    points = [0, 1, 2]
    while len(points) < count:
        growth = (last / points[-1]) ** (1 / (count - len(points)))
        points.append(max(points[-1] + 1, round(points[-1] * growth)))
    return np.array(points, np.float64)


def _strengths(fading: Floats, ages: Floats) -> Floats:
    # Even without memory the strengths must stay apart, to serve as nodes.
    return np.maximum(fading**ages, 1e-200 / (1 + ages))


def quadratic_interpolation(nodes: Floats, points: Floats) -> Floats:
    """The matrix that interpolates by parabolas around the nearest node.

    A third goes to the parabola that leans towards the point. On even nodes that makes a cubic,
    which damps the node-to-node ripples that the centred one lets grow.
    """
    nearest = np.abs(points[:, None] - nodes).argmin(axis=1)
    leaning = nearest + np.sign(points - nodes[nearest]).astype(np.int64)
    return (2 * _parabolas(nodes, points, nearest) + _parabolas(nodes, points, leaning)) / 3


def _parabolas(nodes: Floats, points: Floats, middle: Ints) -> Floats:
    stencil = middle.clip(1, nodes.size - 2) + np.arange(-1, 2)[:, None]
    weights = np.ones(stencil.shape)
    for own, other in itertools.permutations(range(3), 2):
        root = nodes[stencil[other]]
        weights[own] *= (points - root) / (nodes[stencil[own]] - root)
    matrix = np.zeros((points.size, nodes.size))
    matrix[np.arange(points.size), stencil] = weights
    return matrix
