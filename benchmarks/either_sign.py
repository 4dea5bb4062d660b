"""An upper bound on the weighted throughput of up to four saturated users with one server.

The channels may be positively or negatively correlated, whereas `optimal` accepts only positive
correlation. The method is relative value iteration on the belief MDP.

To keep the MDP finite, a belief has a maximum age. A belief that would become older is replaced at
random by either the belief that is two slots younger or π, with probabilities that keep its mean.
This gives the scheduler extra information, so the result is still an upper bound.
"""

import numpy as np

from markov_downlink import Network
from markov_downlink._support.arrays import Floats

_FORGOTTEN, _MOST_AGES = 2e-3, {2: 200, 3: 80, 4: 22}
_WIDTH, _MOST_SWEEPS = 1e-4, 600


class _Ladder:
    """A user's possible beliefs: after a NACK and an ACK at age 1, then at age 2, and finally π."""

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
        """Return the expected values after a slot in which the user on `axis` is not served."""
        later = np.moveaxis(values, axis, 0)[self._next]
        later[-3:-1] = self._kept * later[-3:-1] + (1 - self._kept) * later[-1]
        return np.moveaxis(later, 0, axis)


def most_throughput(network: Network) -> float:
    """Return an upper bound on the weighted throughput of any policy on `network`."""
    n_users = network.n_users
    users = range(n_users)
    ladders = [_Ladder(network.p01[n], network.p10[n], _MOST_AGES[n_users]) for n in users]
    # There is one array for each user that may have been served last. That user has age 1, so its
    # axis has only its first two beliefs.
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
        # Take only part of each step, because alternating channels make the chain periodic.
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
