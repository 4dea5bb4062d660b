"""What every region of rate vectors can answer."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from markov_downlink._support.arrays import Bools, Floats, per_user
from markov_downlink._support.errors import InputError
from markov_downlink.envs import DrawnNetwork, Network, require_independent

# A point on the boundary belongs to the region, also after rounding.
TOLERANCE = 1e-9


class Region(ABC):
    """A convex set of rate vectors that holds, with any vector, all those below it."""

    def __init__(self, network: Network) -> None:
        require_network(network, type(self).__name__)
        require_independent(network, "the theory")
        if isinstance(network, DrawnNetwork):
            raise InputError("the theory needs fixed channels, and these are drawn at each reset")
        self.network = network

    def boundary(self, direction: ArrayLike | None = None) -> Floats:
        """The largest rate vector of the region along `direction`, equal rates by default."""
        shares = shares_of(direction, self.network.n_users)
        return self._sum_throughput(shares) * shares

    def contains(self, rates: ArrayLike) -> bool:
        """Whether `rates`, in packets a slot for each user, lie in the region or on its edge."""
        rates = per_user("rates", rates, self.network.n_users)
        return not rates.any() or bool(np.all(rates <= self.boundary(rates) * (1 + TOLERANCE)))

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.network!r})"

    @abstractmethod
    def _sum_throughput(self, shares: Floats) -> float:
        """The largest sum throughput that can be split in `shares`, which sum to 1."""


def require_network(given: object, caller: str) -> None:
    if not isinstance(given, Network):
        raise InputError(
            f"{caller} got a {type(given).__name__}: give a Network, such as a scenario's .network"
        )


def shares_of(direction: ArrayLike | None, n_users: int, name: str = "direction") -> Floats:
    """A direction, checked and scaled to sum to 1."""
    values = np.ones(n_users) if direction is None else per_user(name, direction, n_users)
    if not values.any():
        raise InputError(f"{name} is 0 for every user: give at least one a positive value")
    values /= values.max()
    values /= values.sum()
    return values


def covered_total(rates: Floats, shares: Floats) -> float:
    """The largest total whose split in `shares` these rates cover."""
    return float(np.min(rates[shares > 0] / shares[shares > 0]))


def channels_of(network: Network, users: Bools) -> Network:
    """The saturated network of some users' channels, with one server."""
    return Network(network.p01[users], network.p10[users])
