"""Fit a Gilbert–Elliott channel: a hidden two-state chain with a loss rate in each state."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from markov_downlink._support.arrays import Array, Floats, Ints
from markov_downlink._support.compiler.jit import kernel
from markov_downlink.traces._expectation import Expectation, likelihoods
from markov_downlink.traces._trace import MAX_LAG, MISSING

_LEAST = 1e-6  # no probability comes nearer than this to 0 or 1
_LONGEST_PIECE = 2**20  # slots; see `_pieces`
# Each starting point is tried on this many slots. Only the best is refined on the whole trace.
_TRIAL_SLOTS = 2**16
_MOST_ROUNDS = 150
_SETTLED = 1e-4  # we stop when an iteration gains less log-likelihood than this


class Channel(NamedTuple):
    """The parameters of a Gilbert–Elliott channel. The defaults give a plain Markov channel."""

    p01: float
    p10: float
    success_off: float = 0.0
    success_on: float = 1.0


def baum_welch(states: Array, chain: Channel) -> Channel:
    """Return the channel with the highest likelihood that Baum–Welch finds from three starts.

    `chain` is the Markov fit. It is a Gilbert–Elliott channel too, and is returned if no other has
    a higher likelihood.
    """
    mean = chain.p01 / (chain.p01 + chain.p10)
    starts = [
        Channel(chain.p01, chain.p10, 0.02, 0.98),
        Channel(0.05 * mean, 0.05 * (1 - mean), 0.3 * mean, 1 - 0.3 * (1 - mean)),
        Channel(0.003, 0.003, 0.7 * mean, 1 - 0.7 * (1 - mean)),
    ]
    trial, whole = _Likelihood(states[:_TRIAL_SLOTS]), _Likelihood(states)
    best = max((trial.maximise(np.array(start)) for start in starts), key=trial.log_at)
    best = whole.maximise(best) if states.size > _TRIAL_SLOTS else best
    if whole.log_at(best) <= whole.log_at(np.array(chain)):
        return chain
    p01, p10, off, on = best.tolist()
    return Channel(p01, p10, off, on) if on >= off else Channel(p10, p01, on, off)


def surprises(states: Array, channel: Channel) -> Floats:
    """Return an array with -log2 of the probability of each slot, given the slots before it.

    The probabilities are those of the model `channel`. A missing slot gets 0.
    """
    chances = np.empty(states.size)
    _predict(np.ascontiguousarray(states), _pieces(states), _inside(channel), chances)
    return -np.log2(chances)


class _Likelihood:
    """The likelihood of one trace, as a function of a point (the four values of a `Channel`)."""

    def __init__(self, states: Array) -> None:
        self._expectation = Expectation(states, _pieces(states))

    def log_at(self, point: Floats) -> float:
        return self._step(point)[0]

    def maximise(self, point: Floats) -> Floats:
        """Return the point at which expectation-maximisation (EM), started at `point`, stops.

        That is a local maximum of the likelihood, unless the limit on iterations is reached first.

        We speed EM up with the squared extrapolation of Varadhan and Roland (2008).
        """
        reached = -np.inf
        for _ in range(_MOST_ROUNDS):
            log_likelihood, once = self._step(point)
            if log_likelihood - reached <= _SETTLED:
                return once
            reached, twice = self._step(once)
            path = _inside((point, once, twice))
            first, second, third = np.log(path / (1 - path))
            move, bend = second - first, third - 2 * second + first
            reach = min(max(math.hypot(*move) / (math.hypot(*bend) + 1e-12), 1), 200)
            leap = np.minimum(np.maximum(first + 2 * reach * move + reach**2 * bend, -20), 20)
            landed, point = self._step(1 / (1 + np.exp(-leap)))
            point, reached = (point if landed >= reached else twice), log_likelihood
        return point

    def _step(self, point: Floats) -> tuple[float, Floats]:
        """Return the log-likelihood at `point`, and the point after one Baum–Welch iteration."""
        log_likelihood, better = self._expectation.improve(_inside(point))
        return log_likelihood, _inside(better)


def _inside(chances: ArrayLike) -> Floats:
    """Return the probabilities as an array, clipped so that none is within `_LEAST` of 0 or 1."""
    # np.clip takes several times as long, and a fit calls this thousands of times.
    return np.asarray(np.minimum(np.maximum(chances, _LEAST), 1 - _LEAST))


def _pieces(states: Array) -> Ints:
    """Return the slots at which the chain starts afresh, followed by the trace's length.

    The chain starts afresh after a long gap, whose true length was not kept. It also does so every
    `_LONGEST_PIECE` slots, to limit the RAM that is needed. The slots from one such start to the
    next are called a piece.
    """
    edges = np.flatnonzero(np.diff(states == MISSING, prepend=False, append=False))
    ends = edges[1::2][np.diff(edges)[::2] >= MAX_LAG]
    return np.unique([*ends, *range(0, states.size, _LONGEST_PIECE), states.size]).astype(np.int64)


@kernel
def _predict(states: Array, pieces: Ints, channel: Floats, chances: Floats) -> None:
    """Fill `chances` with the probability of each slot's outcome, given the slots before it."""
    p01, p10 = channel[0], channel[1]
    for piece in range(pieces.size - 1):
        belief = p01 / (p01 + p10)
        for slot in range(pieces[piece], pieces[piece + 1]):
            if_off, if_on = likelihoods(states[slot], channel)
            chances[slot] = if_off + (if_on - if_off) * belief
            belief = p01 + (1 - p01 - p10) * (belief * if_on / chances[slot])
