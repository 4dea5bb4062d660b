"""One Gilbert–Elliott channel by itself, with a subsidy for each slot in which it rests.

Beliefs lie on a grid. One that falls between two points is split between them, keeping its mean,
as a genie could by telling a little of the state. So no real policy earns more than this model's.
"""

import functools
from typing import NamedTuple

import numpy as np

from markov_downlink._support.arrays import Floats
from markov_downlink._support.progress import task
from markov_downlink.envs import Network

_POINTS = 160
# The future is discounted this little over the length of the channel's memory.
_DISCOUNT_RATE = 1e-5
# A slower channel is discounted as this one is, or rounding would swamp the differences of values.
_SLOWEST_DISCOUNTED = 1e-3
# For the index, a smaller p01 or p10 counts as this. Double precision cannot tell the values of
# neighbouring beliefs apart when the channel changes less often.
_RAREST_CHANGE = 1e-6
# By how much a resting belief may prefer to be served again, before that counts against the index.
_SLACK = 1e-4


class SolvedArm(NamedTuple):
    beliefs: Floats
    indices: Floats  # Whittle's, at each belief
    earnings: Floats  # the most that a slot brings with that index as the subsidy, from above
    is_indexable: bool

    def least_airtime(self, rate: float) -> float:
        """At any subsidy, rate + subsidy × (1 - airtime) is at most the earnings."""
        paid = self.indices > 0
        return float(np.max(1 - (self.earnings[paid] - rate) / self.indices[paid], initial=0))


def solve_arms(network: Network) -> list[SolvedArm]:
    arms, columns = [], (network.p01, network.p10, network.success_off, network.success_on)
    with task("Lossy channels", network.n_users) as advance:
        for channel in zip(*(column.tolist() for column in columns), strict=True):
            arms.append(_solve(*channel))
            advance(1)
    return arms


@functools.lru_cache(maxsize=4096)
def _solve(p01: float, p10: float, off: float, on: float) -> SolvedArm:
    """Raise the subsidy from nothing, and let one belief after another rest."""
    rise, fall = max(p01, _RAREST_CHANGE), max(p10, _RAREST_CHANGE)
    beliefs = _grid(p01, 1 - p10, rise / (rise + fall))
    success = off + (on - off) * beliefs
    resting, serving = _transition_matrices(beliefs, rise, fall, off, on)
    discount = 1 - _DISCOUNT_RATE * np.clip(p01 + p10, _SLOWEST_DISCOUNTED, 1)
    difference = discount * (serving - resting)
    # Only differences of values matter. The last term removes the part that all beliefs share,
    # which is about 1 / (1 - discount), and whose rounding error would swamp those differences.
    visits = np.linalg.inv(np.eye(beliefs.size) - discount * serving + 1 / beliefs.size)
    is_served, is_indexable, subsidy = np.ones(beliefs.size, np.bool_), True, -np.inf
    index, values = np.empty(beliefs.size), np.empty(visits.shape)
    while is_served.any():
        packets, rests = visits @ (success * is_served), visits @ ~is_served
        # What serving adds at each belief, in packets and in slots of work, now and later.
        gain, work = success + difference @ packets, 1 - difference @ rests
        prices = np.where(is_served & (work > 0), gain / np.maximum(work, 1e-300), np.inf)
        if np.isinf(prices.min()):
            is_indexable, prices = False, np.where(is_served, max(on, subsidy), np.inf)
        point = int(np.argmin(prices))
        index[point] = subsidy = max(prices[point], subsidy)
        is_indexable &= bool(np.all((gain - subsidy * work)[~is_served] <= _SLACK))
        values[point], is_served[point] = packets + subsidy * rests, False
        row = difference[point] @ visits
        visits -= np.outer(visits[:, point], row / (1 + row[point]))
    # Whatever the values are, no policy's mean earnings pass their largest change in one slot.
    if (rise, fall) != (p01, p10):
        resting, serving = _transition_matrices(beliefs, p01, p10, off, on)
    best = np.maximum(success + values @ serving.T, index[:, None] + values @ resting.T)
    return SolvedArm(beliefs, index, np.max(best - values, axis=1), is_indexable)


def _grid(after_off: float, after_on: float, stationary: float) -> Floats:
    """Evenly spaced on either side of π, which is a point, so that a long rest ends there."""
    halves = [np.linspace(end, stationary, _POINTS // 2) for end in (after_off, after_on)]
    return np.unique(np.concatenate(halves).round(13))


def _transition_matrices(
    beliefs: Floats, p01: float, p10: float, off: float, on: float
) -> tuple[Floats, Floats]:
    """The chains of beliefs, while resting and while served."""

    def after(posteriors: Floats) -> Floats:
        points = p01 + (1 - p01 - p10) * posteriors
        return np.column_stack([np.interp(points, beliefs, one) for one in np.eye(beliefs.size)])

    serving = np.zeros((beliefs.size, beliefs.size))
    for if_off, if_on in ((off, on), (1 - off, 1 - on)):
        chance = if_off + (if_on - if_off) * beliefs
        serving += chance[:, None] * after(if_on * beliefs / np.maximum(chance, 1e-300))
    return after(beliefs), serving
