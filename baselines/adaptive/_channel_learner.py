"""The base class and the tools of the policies that learn the channels' statistics."""

from typing import NamedTuple

import numpy as np

from markov_downlink._support.arrays import Array, Floats
from markov_downlink._support.compiler.jit import inlined
from markov_downlink.baselines.base import CompiledPolicy
from markov_downlink.envs import HiddenNetwork, Network, Ranker, make_ranker

_DIGIT_BITS, _DIGITS = 4, 8


class Basics(NamedTuple):
    """What a policy knows of a network with hidden statistics, and a `Ranker` for its scores."""

    weights: Floats
    saturated: bool
    ranker: Ranker


class ChannelLearner(CompiledPolicy):
    """A policy that is never told the statistics, even on a network where they are known.

    Its `network` is a `HiddenNetwork`, so it cannot read them by mistake. Beliefs need the
    statistics too, so they are all 0 in its `View`. Its rule fills `actions`, also if there is only
    one server.
    """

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
    """Return the table from which `fill_with_powers` computes any power of each base.

    Entry `[place, digit, n]` is `bases[n] ** (digit * 16**place)`.
    """
    digits = np.arange(1 << _DIGIT_BITS) << _DIGIT_BITS * np.arange(_DIGITS)[:, None]
    powers = bases.astype(np.float64) ** digits[..., None]
    # Set tiny powers to 0. Their products would be subnormal numbers, on which processors are slow.
    return np.where(np.abs(powers) < 1e-12, 0, powers).astype(bases.dtype)


@inlined
def fill_with_powers(table: Array, exponent: int, out: Array) -> None:
    """Fill `out` with each base of a `power_table` to the power `exponent`."""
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
    """Return `count` points and their weights, as a discrete uniform distribution on [0, 1].

    The points are denser near 0 and 1. A point's weight is the width of the interval around it.
    """
    marks = np.sin(np.linspace(0, np.pi / 2, 2 * count + 1)) ** 2
    return marks[1::2], np.diff(marks[::2])
