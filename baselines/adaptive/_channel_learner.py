"""What the policies that are told no statistics share."""

from typing import NamedTuple

import numpy as np

from markov_downlink._support.arrays import Array, Floats
from markov_downlink._support.compiler.jit import inlined
from markov_downlink.baselines.base import CompiledPolicy
from markov_downlink.envs import HiddenNetwork, Network, Ranker, make_ranker

_DIGIT_BITS, _DIGITS = 4, 8


class Basics(NamedTuple):
    weights: Floats
    saturated: bool
    ranker: Ranker


class ChannelLearner(CompiledPolicy):
    """It forgets the statistics even where they are known, so that it cannot read them."""

    reads_beliefs = False
    effort = 12

    def __init__(self, network: Network, seed: int | None = 0) -> None:
        super().__init__(HiddenNetwork(network), seed)

    @classmethod
    def needs_statistics(cls) -> bool:
        return False

    @property
    def fills_actions(self) -> bool:
        return True


def basics_of(network: Network) -> Basics:
    return Basics(network.weights.copy(), network.saturated, make_ranker(network.n_users))


def power_table(bases: Array) -> Array:
    """For `fill_with_powers`: by the place of a digit of the exponent, and that digit."""
    digits = np.arange(1 << _DIGIT_BITS) << _DIGIT_BITS * np.arange(_DIGITS)[:, None]
    powers = bases.astype(np.float64) ** digits[..., None]
    # Processors are slow on subnormal numbers, which products of these would become.
    return np.where(np.abs(powers) < 1e-12, 0, powers).astype(bases.dtype)


@inlined
def fill_with_powers(table: Array, exponent: int, out: Array) -> None:
    exponent = min(exponent, (1 << _DIGIT_BITS * _DIGITS) - 1)
    row = table[0, exponent & (1 << _DIGIT_BITS) - 1]
    for base in range(out.size):
        out[base] = row[base]
    for place in range(1, _DIGITS):
        exponent >>= _DIGIT_BITS
        if not exponent:
            break
        row = table[place, exponent & (1 << _DIGIT_BITS) - 1]
        for base in range(out.size):
            out[base] *= row[base]


def even_prior(count: int) -> tuple[Floats, Floats]:
    """Probabilities that crowd towards 0 and 1, each with the width of its part of [0, 1]."""
    marks = np.sin(np.linspace(0, np.pi / 2, 2 * count + 1)) ** 2
    return marks[1::2], np.diff(marks[::2])
