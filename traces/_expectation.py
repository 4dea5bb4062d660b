"""One iteration of Baum–Welch, computed several slots at a time for speed.

In the forward algorithm, each slot multiplies the probabilities of the two hidden states by a 2 × 2
matrix. We call a group of consecutive slots a word. A word multiplies by the product of its slots'
matrices. There are few different words, so we compute each product only once.

The expected counts that Baum–Welch needs follow from derivatives, here called slopes. We find the
derivative of the log-likelihood with respect to each word's product, and the chain rule then gives
the derivative with respect to the matrix of each single slot.
"""

import math
from typing import NamedTuple

import numpy as np

from markov_downlink._support.arrays import Array, Floats, Ints
from markov_downlink._support.compiler.jit import inlined, kernel
from markov_downlink.traces._trace import MISSING

# Words are numbered. Word 0 is empty, and word 3w + 2 + state is word w followed by one slot
# in that state, which is -1 (missing), 0 or 1.
_SHORT_WORD, _LONG_WORD, _SLOTS_FOR_LONG_WORDS = 4, 6, 2**13
_TINY, _HUGE = 1e-80, 1e80  # probabilities are scaled up before they underflow

_Matrix = tuple[float, float, float, float]


class _Spelling(NamedTuple):
    """A trace written as words, which are numbered groups of consecutive slots."""

    first_states: Array  # the first slot of each piece; the words hold its other slots
    starts: Ints  # where each piece starts in `words`
    words: Array


class _Scratch(NamedTuple):
    """Working arrays, which every iteration reuses."""

    products: Floats  # a row for each possible word
    slopes: Floats
    forward: Floats  # the states' probabilities before each word of a piece, not normalised
    counts: Floats  # the expected transitions and outcomes, for each hidden state


class Expectation:
    """Runs iterations of Baum–Welch on one trace.

    `pieces` lists the slots at which the chain starts afresh, followed by the trace's length.
    """

    def __init__(self, states: Array, pieces: Ints) -> None:
        length = _LONG_WORD if states.size >= _SLOTS_FOR_LONG_WORDS else _SHORT_WORD
        n_words = -((1 - np.diff(pieces)) // length)
        starts, words = np.append(0, np.cumsum(n_words)), np.zeros(n_words.sum(), np.uint16)
        _spell(np.ascontiguousarray(states), pieces, length, starts, words)
        self._spelling = _Spelling(states[pieces[:-1]], starts, words)
        products, slopes = np.empty((2, (3 ** (length + 1) - 1) // 2, 4))
        forward = np.empty((n_words.max() + 1, 2))
        self._scratch = _Scratch(products, slopes, forward, np.empty((2, 2, 2)))

    def improve(self, channel: Floats) -> tuple[float, Floats]:
        """Return the log-likelihood of `channel`, and a new channel after one iteration.

        Each channel is an array of four values: p01, p10, success_off and success_on.
        """
        self._scratch.slopes.fill(0)
        self._scratch.counts.fill(1e-12)
        better = np.empty(4)
        return _improve(self._spelling, self._scratch, channel, better), better


@inlined
def likelihoods(state: int, channel: Floats) -> tuple[float, float]:
    """Return the probability of a slot's outcome if the hidden state is OFF, and if it is ON."""
    if state == MISSING:
        return 1.0, 1.0
    return (channel[2], channel[3]) if state else (1 - channel[2], 1 - channel[3])


@kernel
def _spell(states: Array, pieces: Ints, length: int, starts: Ints, words: Array) -> None:
    """Fill `words`, which must start as zeros, with a number for each group of `length` slots.

    The first slot of each piece is left out. `starts` says where each piece begins in `words`.
    """
    for piece in range(pieces.size - 1):
        rest = states[pieces[piece] + 1 : pieces[piece + 1]]
        for slot in range(rest.size):
            at = starts[piece] + slot // length
            words[at] = 3 * words[at] + 2 + rest[slot]


@kernel
def _improve(spelling: _Spelling, scratch: _Scratch, channel: Floats, better: Floats) -> float:
    """Write the channel after one iteration to `better`, and return `channel`'s log-likelihood."""
    (first_states, starts, words), (products, slopes, forward, counts) = spelling, scratch
    _multiply_out(channel, products)
    log_likelihood, stationary = 0.0, channel[0] / (channel[0] + channel[1])
    for piece in range(first_states.size):
        its_words, state = words[starts[piece] : starts[piece + 1]], first_states[piece]
        if_off, if_on = likelihoods(state, channel)
        off, on = (1 - stationary) * if_off, stationary * if_on
        forward[0, 0], forward[0, 1] = off, on
        log_likelihood += _forward(its_words, products, forward)
        if_off, if_on = _backward(its_words, products, forward, slopes)
        if state != MISSING:
            counts[1, 0, state] += off * if_off / (off * if_off + on * if_on)
            counts[1, 1, state] += on * if_on / (off * if_off + on * if_on)
    _pass_back(products, slopes)
    for state in range(MISSING, 2):
        for move in range(4):
            expected = products[2 + state, move] * slopes[2 + state, move]
            counts[0, move // 2, move % 2] += expected
            if state != MISSING:
                counts[1, move % 2, state] += expected
    for hidden in range(2):
        moves, outcomes = counts[0, hidden], counts[1, hidden]
        better[hidden] = moves[1 - hidden] / (moves[0] + moves[1])
        better[2 + hidden] = outcomes[1] / (outcomes[0] + outcomes[1])
    return log_likelihood


@inlined
def _multiply_out(channel: Floats, products: Floats) -> None:
    """Fill `products` with the matrix of every possible word."""
    p01, p10 = channel[0], channel[1]
    for state in range(MISSING, 2):
        if_off, if_on = likelihoods(state, channel)
        _put(
            products, 2 + state, ((1 - p01) * if_off, p01 * if_on, p10 * if_off, (1 - p10) * if_on)
        )
    for word in range(4, len(products)):
        head, last = (word - 1) // 3, (word - 1) % 3 + 1
        _put(products, word, _times(_get(products, head), _get(products, last)))


@inlined
def _forward(words: Array, products: Floats, forward: Floats) -> float:
    """Run the forward pass from row 0 of `forward`, and return the piece's log-likelihood.

    The rows of `forward` are overwritten with the probabilities of OFF and ON before each word.
    They are not normalised.
    """
    log_likelihood, off, on = 0.0, forward[0, 0], forward[0, 1]
    for at in range(words.size):
        forward[at, 0], forward[at, 1] = off, on
        a, b, c, d = _get(products, words[at])
        off, on = off * a + on * c, off * b + on * d
        if off + on < _TINY:
            log_likelihood += math.log(off + on)
            off, on = off / (off + on), on / (off + on)
    return log_likelihood + math.log(off + on)


@inlined
def _backward(
    words: Array, products: Floats, forward: Floats, slopes: Floats
) -> tuple[float, float]:
    """Run the backward pass, and add each word's derivative to `slopes`.

    Return the probability of all the words if the chain starts OFF and if it starts ON, up to a
    common factor.
    """
    if_off, if_on = 1.0, 1.0
    for at in range(words.size - 1, -1, -1):
        (a, b, c, d), off, on = _get(products, words[at]), forward[at, 0], forward[at, 1]
        from_off, from_on = a * if_off + b * if_on, c * if_off + d * if_on
        scale = 1 / (off * from_off + on * from_on)
        off, on = off * scale, on * scale
        _add(slopes, words[at], (off * if_off, off * if_on, on * if_off, on * if_on))
        if_off, if_on = from_off, from_on
        if if_off + if_on < _TINY:
            if_off, if_on = if_off * _HUGE, if_on * _HUGE
    return if_off, if_on


@inlined
def _pass_back(products: Floats, slopes: Floats) -> None:
    """Apply the chain rule to `slopes` in place, so that it has the single slots' derivatives.

    Each word's derivative is passed to its last slot, and to the word of its earlier slots.
    """
    for word in range(len(products) - 1, 3, -1):
        head, last, slope = (word - 1) // 3, (word - 1) % 3 + 1, _get(slopes, word)
        _add(slopes, head, _times(slope, _transposed(_get(products, last))))
        _add(slopes, last, _times(_transposed(_get(products, head)), slope))


@inlined
def _get(matrices: Floats, word: int) -> _Matrix:
    return matrices[word, 0], matrices[word, 1], matrices[word, 2], matrices[word, 3]


@inlined
def _put(matrices: Floats, word: int, matrix: _Matrix) -> None:
    matrices[word, 0], matrices[word, 1], matrices[word, 2], matrices[word, 3] = matrix


@inlined
def _add(matrices: Floats, word: int, matrix: _Matrix) -> None:
    a, b, c, d = _get(matrices, word)
    _put(matrices, word, (a + matrix[0], b + matrix[1], c + matrix[2], d + matrix[3]))


@inlined
def _transposed(matrix: _Matrix) -> _Matrix:
    return matrix[0], matrix[2], matrix[1], matrix[3]


@inlined
def _times(left: _Matrix, right: _Matrix) -> _Matrix:
    (a, b, c, d), (e, f, g, h) = left, right
    return a * e + b * g, a * f + b * h, c * e + d * g, c * f + d * h
