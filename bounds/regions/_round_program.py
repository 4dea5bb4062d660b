"""The linear program that finds the boundary of the inner bound, and the form of its solution.

In a *round*, round robin gives each user of a subset one *visit*: one or more slots in a row. So a
round over M users makes M visits. It delivers `gains[M - 1, n]` packets on average to each of its
users n. The program chooses how many rounds to play over each subset, so that each user gets its
`demand` of packets. A visit lasts one slot more than it delivers packets. So the fastest way to
meet the demand is the one with the fewest visits, and that number is what we minimise.

There is a variable for each subset, which is too many to list, so we use column generation. The
dual variables are *prices* for the users' packets. At given prices, a round costs its number of
visits and earns the price of the packets that it delivers. The best subset of size M is then the M
users whose visits earn most. Prices at which no round earns more than it costs prove a lower bound
on the number of visits.
"""

from typing import NamedTuple

from markov_downlink._support.arrays import Bools, Floats

# The solvers stop when the number of visits is within this share of its lower bound.
RELATIVE_GAP = 1e-10


class RoundCounts(NamedTuple):
    """A solution of the linear program: how many rounds to play over each subset of the users.

    Attributes:
        subsets: A row for each subset that is used, which is true for its users.
        rounds: The number of rounds over each subset. It need not be a whole number.
        fewest_visits: A proved lower bound on the number of visits of any solution.
    """

    subsets: Bools
    rounds: Floats
    fewest_visits: float

    @property
    def is_optimal(self) -> bool:
        """Whether these rounds make as few visits as the lower bound, up to rounding."""
        visits = self.rounds @ self.subsets.sum(axis=1)
        return bool(visits <= self.fewest_visits * (1 + 10 * RELATIVE_GAP))
