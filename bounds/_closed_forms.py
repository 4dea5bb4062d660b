"""The formulas of Li and Neely's paper, whose numbers for equations and lemmas are used here.

RR(M) is the paper's round robin over M users. In one *round* it visits each of them once. A *visit*
is the run of consecutive slots in which one user is served, and L is its length. We write π for the
probability that a channel is ON, and x for P01 + P10.

The last axis of an array is the user. The arguments `steps` and `round_size` are broadcast against
that axis, so a column of values gives a row of results for each value.

Unless it says otherwise, a function that returns an array gives one value for each user.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from markov_downlink._support.arrays import Bools, Floats
from markov_downlink.envs import Network

# A ratio that is a whole number in exact arithmetic, such as (0.1 + 0.2 + 0.3) / 0.3, may come out
# slightly lower in floating point.
_ROUNDING = 1e-12


def on_after_off(network: Network, steps: ArrayLike) -> Floats:
    """Return each channel's probability of being ON `steps` slots after it was OFF.

    This is the paper's P01^(k), with k = `steps` (equation 2).
    """
    return network.stationary * _forgotten(network, steps)


def on_after_on(network: Network, steps: ArrayLike) -> Floats:
    """Return each channel's probability of being ON `steps` slots after it was ON.

    This is the paper's P11^(k), with k = `steps` (equation 2).
    """
    return 1 - (1 - network.stationary) * _forgotten(network, steps)


def visit_gain(network: Network, round_size: ArrayLike) -> Floats:
    """Return, for each user, the mean number of packets that round robin delivers in one visit.

    A visit is one user's turn: the consecutive slots in which it is served. `round_size` is M, the
    number of users that take turns. The result is E[L] - 1 = P01^(M) / P10 (Lemma 3).
    """
    return on_after_off(network, round_size) / network.p10


def visit_length(network: Network, round_size: ArrayLike) -> Floats:
    """Return, for each user, the mean number of slots for which round robin stays with that user.

    One such stay is a visit, and its mean length is the paper's E[L] (Lemma 3). `round_size` is M,
    the number of users that take turns. The last axis of the result is the user.
    """
    return 1 + visit_gain(network, round_size)


def symmetric_throughput(network: Network, round_size: ArrayLike) -> Floats:
    """Return, for each channel, the sum throughput of round robin over M users with that channel.

    M is `round_size`, and the result is the paper's c_M (Lemma 4).
    """
    return visit_gain(network, round_size) / visit_length(network, round_size)


def throughput_limit(network: Network) -> Floats:
    """Return, for each channel, the limit c_∞ of `symmetric_throughput` as M grows (Lemma 8).

    No scheduler succeeds in a larger share of its transmissions on that channel.
    """
    return network.stationary / (network.p10 + network.stationary)


def round_throughput(network: Network, subsets: Bools) -> Floats:
    """Return η^φ, each user's throughput under round robin over the subset φ (Theorem 1).

    `subsets` is one boolean mask over the users, or a matrix with one mask in each row. The result
    has the same shape, and is 0 for the users outside the subset.
    """
    round_size = subsets.sum(axis=-1, keepdims=True)
    packets = visit_gain(network, round_size) * subsets
    throughput: Floats = packets / (round_size + packets.sum(axis=-1, keepdims=True))
    return throughput


def diversity(direction: Floats) -> int:
    """Return the paper's d(v), which says over how many users the direction v is balanced.

    It is the largest d for which v is a positive combination of 0/1 vectors that have d ones each.
    """
    return math.floor(math.fsum(direction / direction.max()) * (1 + _ROUNDING))


def loss_bound(network: Network, inner_point: Floats) -> float:
    """Bound how far a boundary point of the inner bound is from the capacity region's boundary.

    The result is an upper bound on the difference in sum throughput along the direction of
    `inner_point` (Lemma 10). The channels must be identical.
    """
    when_balanced = 1 - _forgotten(network, diversity(inner_point))[0]
    when_lopsided = max(network.stationary[0] / inner_point.max() - 1, 0)
    return float(throughput_limit(network)[0] * min(when_balanced, when_lopsided))


def has_identical_channels(network: Network) -> bool:
    return not (np.ptp(network.p01) or np.ptp(network.p10))


def _forgotten(network: Network, steps: ArrayLike) -> Floats:
    """Return, for each channel, the share of an observation that is forgotten after `steps` slots.

    It is 1 - (1 - p01 - p10)^steps.
    """
    change = network.p01 + network.p10
    # For a slow channel x is tiny, and computing 1 - x directly would lose most of its digits.
    when_slow = -np.expm1(np.log1p(-np.minimum(change, 0.5)) * np.asarray(steps))
    share: Floats = np.where(change < 0.5, when_slow, 1 - (1 - change) ** np.asarray(steps))
    return share
