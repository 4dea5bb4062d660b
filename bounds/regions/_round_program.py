"""The linear program behind the inner bound.

A round of M users costs M visits and gives each member n the packets gains[M - 1, n]. A visit
lasts one slot more than it delivers packets, so the fastest way to meet every user's demand is the
one with the fewest visits. At given prices for the users' packets, the best subset of each size is
that of the M dearest visits. Prices at which no round earns more than it costs prove a lower bound.
"""

from typing import NamedTuple

from markov_downlink._support.arrays import Bools, Floats

RELATIVE_GAP = 1e-10


class RoundCounts(NamedTuple):
    subsets: Bools
    rounds: Floats  # of each subset
    fewest_visits: float  # that any plan needs

    @property
    def is_optimal(self) -> bool:
        visits = self.rounds @ self.subsets.sum(axis=1)
        return bool(visits <= self.fewest_visits * (1 + 10 * RELATIVE_GAP))
