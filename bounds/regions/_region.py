"""The base class of all regions, and helpers for directions.

A *direction* gives the proportions of the users' rates. Scaled to sum to 1, it is called `shares`
throughout this folder. Each point along it is `total * shares`, where `total` is the sum
throughput.
"""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from markov_downlink._support.arrays import Bools, Floats, per_user
from markov_downlink._support.errors import InputError
from markov_downlink.envs import DrawnNetwork, Network, require_independent

# The relative margin by which `contains` accepts a boundary point that rounding has moved outside.
TOLERANCE = 1e-9


class Region(ABC):
    """A convex set of rate vectors, each of which holds one rate per user in packets per slot.

    If a vector is in the region, so is every vector with lower rates. A subclass therefore only has
    to say how far the region reaches in each direction, in `_sum_throughput`.

    Args:
        network: The network whose channels and number of servers define the region. Its arrival
            rates are not used.

    Raises:
        InputError: If `network` is not a `Network`, or its channels take turns or are drawn at each
            reset.
    """

    def __init__(self, network: Network) -> None:
        require_network(network, type(self).__name__)
        require_independent(network, "a bound")
        if isinstance(network, DrawnNetwork):
            raise InputError(
                "a bound needs fixed channels, but this network draws new ones at each reset: "
                "give p01 and p10 instead of drawn_from"
            )
        self.network = network

    def boundary(self, direction: ArrayLike | None = None) -> Floats:
        """Return the largest rate vector of the region whose rates are proportional to `direction`.

        Args:
            direction: A non-negative number for each user. Only the proportions matter: `[2, 1]`
                gives user 0 twice the rate of user 1. By default all rates are equal.

        Returns:
            Each user's rate in packets per slot. The sum of these rates is the sum throughput.

        Raises:
            InputError: If `direction` has the wrong length, has a value that is negative or not
                finite, or is 0 for every user.
        """
        shares = shares_of(direction, self.network.n_users)
        return self._sum_throughput(shares) * shares

    def contains(self, rates: ArrayLike) -> bool:
        """Return whether a rate vector lies in the region.

        Args:
            rates: Each user's rate in packets per slot, or one rate for all users.

        Returns:
            True if `rates` is inside the region or on its boundary.

        Raises:
            InputError: If `rates` has the wrong length, or a value that is negative or not finite.
        """
        rates = per_user("rates", rates, self.network.n_users)
        return not rates.any() or bool(np.all(rates <= self.boundary(rates) * (1 + TOLERANCE)))

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.network!r})"

    @abstractmethod
    def _sum_throughput(self, shares: Floats) -> float:
        """Return the largest total for which `total * shares` is in the region."""


def require_network(given: object, caller: str) -> None:
    """Raise an InputError that names `caller` unless `given` is a Network."""
    if not isinstance(given, Network):
        raise InputError(
            f"{caller} got a {type(given).__name__}: give a Network, "
            'such as load_scenario("paper").network'
        )


def shares_of(direction: ArrayLike | None, n_users: int, name: str = "direction") -> Floats:
    """Check a direction and scale it to sum to 1. None gives equal shares.

    `name` is what an error message calls the argument.
    """
    values = np.ones(n_users) if direction is None else per_user(name, direction, n_users)
    if not values.any():
        raise InputError(f"{name} is 0 for every user: give at least one user a positive value")
    values /= values.max()
    values /= values.sum()
    return values


def covered_total(rates: Floats, shares: Floats) -> float:
    """Return the largest total for which `total * shares <= rates` holds for every user."""
    return float(np.min(rates[shares > 0] / shares[shares > 0]))


def channels_of(network: Network, users: Bools) -> Network:
    """Return a saturated network with one server and only the channels that `users` selects."""
    return Network(network.p01[users], network.p10[users])
