"""The learned factor: 16 linear indices, each switched up or down by a gate.

Gates and indices read the same row: a user's inputs, a mean of those over the candidates, and the
network's. Inputs and gates are clipped, so the factor is bounded whatever the weights.
"""

import functools
from typing import NamedTuple

import numpy as np

from markov_downlink._support.arrays import Array
from markov_downlink._support.compiler.jit import inlined
from markov_downlink._support.compiler.lanes import (
    SINGLES,
    Lanes,
    exponent,
    load,
    mantissa,
    multiply_add,
    store,
    total,
    where,
)
from markov_downlink.agents.gated._inputs import INPUTS
from markov_downlink.envs import Word, copy_apart, zeros_apart

Sums = tuple[Lanes, Lanes]  # of the gates, and of the indices

_HALF = SINGLES // 2  # as many as the network has inputs
N_ROWS = 2 * SINGLES + _HALF
MOST_INPUT = 4
_ROW = 2 * SINGLES  # its gates, then its indices
# Where each vector starts in `Layer.scaling`.
_USER, _NETWORK, _IN_RULE = 0, 2 * SINGLES, 4 * SINGLES
# The smallest and the largest value that an input keeps.
_LEAST, _MOST = 1e-30, 1e30


class Layer(NamedTuple):
    matrix: Array
    scaling: Array
    # Workspace. The caller writes all but the last.
    users: Array
    network: Array
    says: Array  # each candidate's weight in the mean
    rule: Array


def make_layer(matrix: Array, kind: str, n_users: int) -> Layer:
    """`matrix` has N_ROWS for each of some sets of weights."""
    sizes = (n_users * SINGLES, 2 * SINGLES, n_users, n_users * SINGLES)
    workspace = (zeros_apart(size, np.float32) for size in sizes)
    return Layer(copy_apart(matrix.ravel(), np.float32), _scaling(kind), *workspace)


@functools.cache
def _scaling(kind: str) -> Array:
    scaling, (of_user, of_network) = zeros_apart(_IN_RULE + SINGLES, np.float32), INPUTS[kind]
    for start, inputs in ((_USER, of_user), (_NETWORK, of_network)):
        usual, bits, _, _ = np.array(list(inputs.values())).T
        scaling[start : start + len(inputs)] = np.log2(usual)
        scaling[start + SINGLES :][: len(inputs)] = 1 / bits
    scaling[_IN_RULE:] = [one.in_rule for one in of_user.values()]
    return scaling


@inlined
def take_in(layer: Layer, row: int, n_candidates: int) -> Sums:
    """Scales the inputs in place. Returns what all candidates share of the gates and indices.

    `row` is the first of the set of weights.
    """
    sums, all_says = load(layer.scaling, 0) * 0, 0.0
    for place in range(n_candidates):
        first, say = place * SINGLES, layer.says[place]
        logs = _log2(load(layer.users, first))
        inputs = _scaled(layer.scaling, _USER, logs)
        store(layer.rule, first, logs * load(layer.scaling, _IN_RULE))
        store(layer.users, first, inputs)
        sums, all_says = multiply_add(inputs, say, sums), all_says + say
    store(layer.network, SINGLES, sums * (1 / all_says))
    store(layer.network, 0, _scaled(layer.scaling, _NETWORK, _log2(load(layer.network, 0))))
    nothing = sums * 0
    own = _add_rows(layer.matrix, row + 2 * SINGLES, layer.network, 0, (nothing, nothing))
    return _add_vector(layer.matrix, row + SINGLES, layer.network, SINGLES, own)


@inlined
def score_of(layer: Layer, row: int, place: int, shared: Sums, share: float) -> float:
    """log₂ of the rule, and that share of log₂ of the learned factor."""
    gates, indices = _add_vector(layer.matrix, row, layer.users, place * SINGLES, shared)
    learned = _clipped(gates, -1, 1) * indices
    return float(total(multiply_add(learned, share, load(layer.rule, place * SINGLES))))


@inlined
def _add_vector(matrix: Array, row: int, inputs: Array, first: int, sums: Sums) -> Sums:
    """In two halves, so that neither waits for the other."""
    nothing = load(matrix, 0) * 0
    low = _add_rows(matrix, row, inputs, first, sums)
    high = _add_rows(matrix, row + _HALF, inputs, first + _HALF, (nothing, nothing))
    return low[0] + high[0], low[1] + high[1]


@inlined
def _add_rows(matrix: Array, row: int, inputs: Array, first: int, sums: Sums) -> Sums:
    gates, indices = sums
    for step in range(_HALF):
        at, value = (row + step) * _ROW, inputs[Word(first + step)]
        gates = multiply_add(load(matrix, at), value, gates)
        indices = multiply_add(load(matrix, at + SINGLES), value, indices)
    return gates, indices


@inlined
def _log2(values: Lanes) -> Lanes:
    """Rising, and within 0.002 of the true one."""
    values = _clipped(values, _LEAST, _MOST)
    rest = mantissa(values) - 1
    return exponent(values) + rest * (1.4235 + rest * (0.1642 * rest - 0.5877))


@inlined
def _scaled(scaling: Array, start: int, logs: Lanes) -> Lanes:
    scaled = (logs - load(scaling, start)) * load(scaling, start + SINGLES)
    return _clipped(scaled, -MOST_INPUT, MOST_INPUT)


@inlined
def _clipped(lanes: Lanes, least: float, most: float) -> Lanes:
    """NaN becomes the least."""
    lanes = where(lanes > least, lanes, least)
    return where(most > lanes, lanes, most)
