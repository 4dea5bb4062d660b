"""Generate `PERIOD` slots of a channel that has long bursts, drifts, or takes turns."""

import numpy as np

from markov_downlink._support.arrays import Bools, Floats, Ints
from markov_downlink.traces._rayleigh import PERIOD

_HEAVY_TAILED, _DRIFTING, _ROTATING = range(1, 4)  # each process has its own random stream
_STEADY_SLOTS = 64  # drifting statistics change only once in this many slots


def heavy_tailed_channel(p01: float, p10: float, tail: float, seed: tuple[int, ...]) -> Bools:
    """Return slots whose ON bursts have the mean 1 / p10, and P(length > k) falling as k^-tail.

    Each burst draws its own probability of ending from a beta distribution. Given that probability,
    its length is geometric. The OFF periods stay geometric, because with heavy-tailed OFF periods a
    queue would have no finite mean at any load.
    """
    generator = np.random.default_rng([*seed, _HEAVY_TAILED])
    pairs = int(PERIOD / (1 / p01 + 1 / p10)) + 1
    lengths = np.empty((0, 2), np.int64)
    while lengths.sum() < PERIOD:
        ending = generator.beta(tail, max((tail - 1) * (1 / p10 - 1), 1e-9), pairs)
        chances = np.column_stack([np.full(pairs, p01), np.maximum(ending, 1e-12)])
        lengths = np.vstack([lengths, np.minimum(generator.geometric(chances), PERIOD)])
    edges = np.minimum(np.cumsum(lengths), PERIOD)
    return np.repeat(np.arange(edges.size) % 2 == 1, np.diff(edges, prepend=0))


def drifting_channel(p01: float, p10: float, drift_slots: int, seed: tuple[int, ...]) -> Bools:
    """Return slots of a Markov chain whose statistics drift around p01 and p10.

    Two quantities drift: the log-odds of the ON probability π, and the log of p01 + p10. They are
    Gaussian processes with the standard deviations 1 and ½, and with the correlation exp(-(lag /
    drift_slots)²). p01 + p10 is capped at 1.
    """
    generator = np.random.default_rng([*seed, _DRIFTING])
    odds = p01 / p10 * np.exp(_wander(generator, drift_slots))
    change = np.minimum((p01 + p10) * np.exp(_wander(generator, drift_slots) / 2), 1)
    # With the chance p01 + p10 the chain forgets its state, and is then ON with the chance π.
    levels = generator.random((change.size, _STEADY_SLOTS)) / change[:, None]
    redrawn = np.flatnonzero(levels < 1)
    is_on = (levels < (odds / (1 + odds))[:, None]).ravel()[redrawn]
    return np.repeat(np.append(is_on[-1], is_on), np.diff(redrawn, prepend=0, append=PERIOD))


def whose_turn(n_users: int, chance: float, sample: int) -> Ints:
    """Return for each slot the position, in the fixed order, of the channel that is ON.

    The turn passes on in a fraction `chance` of the slots. We round the number of passes to whole
    cycles through the users, so that the end of the period joins its start. `sample` is the seed.
    """
    moves = n_users * min(round(chance * PERIOD / n_users), PERIOD // n_users)
    passes = np.random.default_rng([sample, _ROTATING]).permutation(PERIOD) < moves
    return np.cumsum(passes) % n_users


def _wander(generator: np.random.Generator, drift_slots: int) -> Floats:
    """Return a smooth Gaussian process of unit variance, whose end joins its start.

    It has one value for every `_STEADY_SLOTS` slots, and changes over about `drift_slots` slots.
    """
    noise = np.fft.rfft(generator.standard_normal(PERIOD // _STEADY_SLOTS))
    cycles = np.arange(noise.size) * drift_slots / PERIOD
    smooth = np.fft.irfft(noise * np.exp(-((np.pi * cycles) ** 2) / 2) * (cycles > 0))
    wander: Floats = smooth / smooth.std()
    return wander
