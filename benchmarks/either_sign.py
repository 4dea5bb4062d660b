"""An upper bound on the weighted throughput of a few saturated channels of either sign.

`optimal` takes only positively correlated ones. This is relative value iteration on the belief MDP
with one server. A belief that would pass the oldest age is split, by a genie, between the belief
two slots younger and π. That keeps its mean, so the scheduler only knows more than it really would.
"""

import numpy as np

from markov_downlink import Network
from markov_downlink._support.arrays import Floats

_FORGOTTEN, _MOST_AGES = 2e-3, {2: 200, 3: 80, 4: 22}
_WIDTH, _MOST_SWEEPS = 1e-4, 600


class _Ladder:
    """A user's beliefs: after a NACK and after an ACK at age 1, then at age 2, and last π."""

    def __init__(self, p01: float, p10: float, most_ages: int) -> None:
        stationary, correlation = p01 / (p01 + p10), 1 - p01 - p10
        needed = np.log(_FORGOTTEN) / np.log(np.clip(abs(correlation), 1e-3, 1 - 1e-9))
        ages = np.arange(1, int(np.clip(needed, 3, most_ages)) + 1)
        surprises = np.outer(correlation**ages, [-stationary, 1 - stationary])
        self.beliefs = stationary + np.append(surprises, 0)
        size = self.beliefs.size
        self._next = np.r_[2 : size - 1, size - 5, size - 4, size - 1]
        self._kept = correlation**2

    def rested(self, values: Floats, axis: int) -> Floats:
        """The expected values after a slot of rest."""
        later = np.moveaxis(values, axis, 0)[self._next]
        later[-3:-1] = self._kept * later[-3:-1] + (1 - self._kept) * later[-1]
        return np.moveaxis(later, 0, axis)


def most_throughput(network: Network) -> float:
    n_users = network.n_users
    users = range(n_users)
    ladders = [_Ladder(network.p01[n], network.p10[n], _MOST_AGES[n_users]) for n in users]
    # By the user that was served last, whose axis has only its first two beliefs.
    values = [
        np.zeros([2 if n == last else ladders[n].beliefs.size for n in users]) for last in users
    ]
    for _ in range(_MOST_SWEEPS):
        later = list(values)
        for served in users:
            for axis in set(users) - {served}:
                later[served] = ladders[axis].rested(later[served], axis)
        gains = [_best(network, ladders, later, last) - values[last] for last in users]
        lower, upper = min(one.min() for one in gains), max(one.max() for one in gains)
        if upper - lower < _WIDTH * upper:
            break
        # A part of each step only, as alternating channels make the chain periodic.
        values = [old + 0.7 * (gain - lower) for old, gain in zip(values, gains, strict=True)]
    return float(upper)


def _best(network: Network, ladders: list[_Ladder], later: list[Floats], last: int) -> Floats:
    best: Floats = np.array(-np.inf)
    for served, ladder in enumerate(ladders):
        after = later[served] if served == last else later[served].take([0, 1], last)
        nack, ack = after.take([0], served), after.take([1], served)
        beliefs = ladder.beliefs[:2] if served == last else ladder.beliefs
        beliefs = beliefs.reshape([-1 if n == served else 1 for n in range(len(ladders))])
        best = np.maximum(best, nack + beliefs * (network.weights[served] + ack - nack))
    return best
