"""Computes the learned factor, whose logarithm is a sum of 16 linear indices times their gates.

A gate is a linear function that is clipped to [-1, 1]. Gates and indices read the same vector: the
user's own inputs, a weighted mean of those inputs over the candidates, and the network's inputs.
The inputs are clipped too, so the factor is bounded for any weights.

The candidates are the users that compete for a server in this slot, and `place` is a position in
their list. `Lanes` is the type of one SIMD vector, which holds SINGLES = 16 float32 numbers.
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

Sums = tuple[Lanes, Lanes]  # the weighted sums of inputs so far: of the 16 gates and 16 indices

_HALF = SINGLES // 2  # the number of inputs that describe the network
N_ROWS = 2 * SINGLES + _HALF
MOST_INPUT = 4
_ROW = 2 * SINGLES  # A row of the matrix has one input's weights in the gates, then in the indices.
# Where each vector starts in `Layer.scaling`.
_USER, _NETWORK, _IN_RULE = 0, 2 * SINGLES, 4 * SINGLES
# Inputs are clipped to this range before their logarithm is taken.
_LEAST, _MOST = 1e-30, 1e30


class Layer(NamedTuple):
    """The weights of the learned factor, the scaling of its inputs, and its workspace."""

    matrix: Array
    scaling: Array
    # Workspace. The caller fills `users`, `network` and `mean_weights` in each slot.
    users: Array
    network: Array
    mean_weights: Array  # each candidate's weight in the mean
    rule: Array  # the logarithms of the factors of each candidate's classical rule


def make_layer(matrix: Array, kind: str, n_users: int) -> Layer:
    """Return the `Layer` for the inputs `INPUTS[kind]`, with workspace for `n_users` users.

    `matrix` has N_ROWS rows, one for each input, for each set of weights. A row holds that input's
    weights in the 16 gates, and then its weights in the 16 indices.
    """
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
def prepare_inputs(layer: Layer, row: int, n_candidates: int) -> Sums:
    """Scale the inputs in `layer` in place, and return the `Sums` that all candidates share.

    The result is a pair of vectors, for the 16 gates and the 16 indices. It covers the network's
    inputs and the mean of the candidates' inputs, and `score_of` adds a candidate's own inputs.
    This function also fills `layer.rule`. `row` is the row of `layer.matrix` at which the set of
    weights to use begins.
    """
    sums, total_weight = load(layer.scaling, 0) * 0, 0.0
    for place in range(n_candidates):
        first, weight = place * SINGLES, layer.mean_weights[place]
        logs = _log2(load(layer.users, first))
        inputs = _scaled(layer.scaling, _USER, logs)
        store(layer.rule, first, logs * load(layer.scaling, _IN_RULE))
        store(layer.users, first, inputs)
        sums, total_weight = multiply_add(inputs, weight, sums), total_weight + weight
    store(layer.network, SINGLES, sums * (1 / total_weight))
    store(layer.network, 0, _scaled(layer.scaling, _NETWORK, _log2(load(layer.network, 0))))
    nothing = sums * 0
    own = _add_rows(layer.matrix, row + 2 * SINGLES, layer.network, 0, (nothing, nothing))
    return _add_vector(layer.matrix, row + SINGLES, layer.network, SINGLES, own)


@inlined
def score_of(layer: Layer, row: int, place: int, shared: Sums, share: float) -> float:
    """Return a candidate's score: log₂(classical rule) + share × log₂(learned factor).

    `place` is the candidate's position in the list of candidates. `shared` is what `prepare_inputs`
    returned for the same `row`.
    """
    gates, indices = _add_vector(layer.matrix, row, layer.users, place * SINGLES, shared)
    learned = _clipped(gates, -1, 1) * indices
    return float(total(multiply_add(learned, share, load(layer.rule, place * SINGLES))))


@inlined
def _add_vector(matrix: Array, row: int, inputs: Array, first: int, sums: Sums) -> Sums:
    """Return a new pair of vectors: `sums` plus the weighted values of 16 consecutive inputs.

    The pair has one vector for the 16 gates and one for the 16 indices. Each input has its own row
    of weights: `inputs[first + i]` is multiplied by row `row + i` of `matrix`.

    The first eight inputs and the last eight are summed separately, so that the processor can
    compute the two sums in parallel.
    """
    nothing = load(matrix, 0) * 0
    low = _add_rows(matrix, row, inputs, first, sums)
    high = _add_rows(matrix, row + _HALF, inputs, first + _HALF, (nothing, nothing))
    return low[0] + high[0], low[1] + high[1]


@inlined
def _add_rows(matrix: Array, row: int, inputs: Array, first: int, sums: Sums) -> Sums:
    """Return a new pair of vectors as `_add_vector` does, but for 8 consecutive inputs."""
    gates, indices = sums
    for step in range(_HALF):
        at, value = (row + step) * _ROW, inputs[Word(first + step)]
        gates = multiply_add(load(matrix, at), value, gates)
        indices = multiply_add(load(matrix, at + SINGLES), value, indices)
    return gates, indices


@inlined
def _log2(values: Lanes) -> Lanes:
    """Return log₂ of each value, approximated by an increasing function to within 0.002."""
    values = _clipped(values, _LEAST, _MOST)
    rest = mantissa(values) - 1
    return exponent(values) + rest * (1.4235 + rest * (0.1642 * rest - 0.5877))


@inlined
def _scaled(scaling: Array, start: int, logs: Lanes) -> Lanes:
    scaled = (logs - load(scaling, start)) * load(scaling, start + SINGLES)
    return _clipped(scaled, -MOST_INPUT, MOST_INPUT)


@inlined
def _clipped(lanes: Lanes, least: float, most: float) -> Lanes:
    """Return the SIMD vector with each value clipped to [least, most]. NaN becomes `least`."""
    lanes = where(lanes > least, lanes, least)
    return where(most > lanes, lanes, most)
