"""The region of a scheduler that sees the true state of every channel."""

import numpy as np

from markov_downlink._support.arrays import Floats
from markov_downlink.bounds.regions._region import Region
from markov_downlink.envs import Network, require_lossless

_GAP = 1e-10
# Limits on the search: priority orders times users, and priority orders alone. They count work and
# not seconds, so that every run gives the same result.
_WORK, _MOST_ORDERS = 40_000, 400


class IdealRegion(Region):
    """The rates that a scheduler could deliver if it saw every channel's state before choosing.

    With K servers, the total rate of any set of users is at most the mean of min(K, the number of
    ON channels in the set). The region holds all rates that satisfy this for every set. A scheduler
    that learns only from feedback cannot do better, so this is an outer bound.

    Args:
        network: A network with any number of users and servers.

    Raises:
        InputError: If `network` is not a `Network`, or its channels are lossy, take turns or are
            drawn at each reset.
    """

    def __init__(self, network: Network) -> None:
        super().__init__(network)
        require_lossless(network, "the ideal region")

    def _sum_throughput(self, shares: Floats) -> float:
        network = self.network
        if network.servers > 1:
            active = shares > 0
            return _tightest_set(network.stationary[active], shares[active], network.servers)
        # The probability that some channel of a set is ON is a concave function of the sum of
        # `presence` = -log(1 - π) over the set. So we need not try all 2^N sets. If the users are
        # sorted by share / presence, the set with the tightest constraint is a prefix.
        presence = np.log1p(network.p01 / network.p10)
        order = np.argsort(-shares / presence)
        some_on = -np.expm1(-np.cumsum(presence[order]))
        return float(np.min(some_on / np.cumsum(shares[order])))


def _tightest_set(on: Floats, shares: Floats, servers: int) -> float:
    """Return the sum throughput along `shares` that the tightest constraint on a set allows.

    Each set of users has a limit on its total rate (see `IdealRegion`). `on` holds each channel's
    probability of being ON. We use Fujishige's minimum-norm method, which finds the mixture of
    priority orders with the least Σ rate² / share. If the users are sorted by rate / share in that
    mixture, those of the tightest set come first. Every set gives a true upper bound, so it is safe
    to stop early.
    """
    from scipy.optimize import nnls

    scale, corners = np.sqrt(shares), np.empty((0, on.size))
    rates, upper = on, np.inf
    for _ in range(int(np.clip(_WORK // on.size, 2, _MOST_ORDERS))):
        order = np.argsort(rates / shares, kind="stable")
        corner = np.empty(on.size)
        corner[order] = _served_in_order(on[order], servers)
        upper = min(upper, np.min(np.cumsum(corner[order]) / np.cumsum(shares[order])))
        corners = np.vstack([corners, corner])
        # Find the point of the corners' convex hull with the least norm, by non-negative least
        # squares.
        system = np.vstack([(corners / scale).T / servers, np.ones(len(corners))])
        mix = nnls(system, np.eye(1, on.size + 1, on.size)[0], maxiter=30 * len(corners))[0]
        corners, rates = corners[mix > 0], mix @ corners / mix.sum()
        if np.min(rates / shares) >= upper * (1 - _GAP):
            break
    return float(upper)


def _served_in_order(on: Floats, servers: int) -> Floats:
    """Return each user's rate under strict priority, where earlier users have higher priority.

    `on` holds each channel's probability of being ON. A user is served whenever its channel is ON
    and fewer than K earlier users' channels are ON.
    """
    # ahead[k] is the probability that exactly k of the earlier users' channels are ON.
    rates, ahead = np.empty(on.size), np.eye(1, servers)[0]
    for user, chance in enumerate(on):
        rates[user] = chance * ahead.sum()
        ahead[1:] += chance * (ahead[:-1] - ahead[1:])
        ahead[0] *= 1 - chance
    return rates
