"""The region of a scheduler that sees the true state."""

import numpy as np

from markov_downlink._support.arrays import Floats
from markov_downlink.bounds.regions._region import Region
from markov_downlink.envs import Network, require_lossless

_GAP = 1e-10
# Orders tried, times users. Counted in work and not in seconds, so that results repeat.
_WORK, _MOST_ORDERS = 40_000, 400


class IdealRegion(Region):
    """What a scheduler reaches if it sees every channel's state before it chooses.

    No set of users gets more than the mean of min(K, those of them that are ON).
    """

    def __init__(self, network: Network) -> None:
        super().__init__(network)
        require_lossless(network, "the ideal region")

    def _sum_throughput(self, shares: Floats) -> float:
        network = self.network
        if network.servers > 1:
            active = shares > 0
            return _tightest_set(network.stationary[active], shares[active], network.servers)
        # P(some channel of a set is ON) is a concave function of the set's summed `presence`.
        # So the tightest of the 2^N sets is a prefix in the order of share over presence.
        presence = np.log1p(network.p01 / network.p10)
        order = np.argsort(-shares / presence)
        some_on = -np.expm1(-np.cumsum(presence[order]))
        return float(np.min(some_on / np.cumsum(shares[order])))


def _tightest_set(on: Floats, shares: Floats, servers: int) -> float:
    """By Fujishige's method: the mixture of priority orders with the least Σ rate² / share puts
    the users of the tightest set first. Any set bounds the region, so stopping early is safe.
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
        # The nearest point of a hull, as a least squares problem without negative weights.
        system = np.vstack([(corners / scale).T / servers, np.ones(len(corners))])
        mix = nnls(system, np.eye(1, on.size + 1, on.size)[0], maxiter=30 * len(corners))[0]
        corners, rates = corners[mix > 0], mix @ corners / mix.sum()
        if np.min(rates / shares) >= upper * (1 - _GAP):
            break
    return float(upper)


def _served_in_order(on: Floats, servers: int) -> Floats:
    """Each user's rate if it is served whenever it is ON and fewer than K before it are."""
    rates, ahead = np.empty(on.size), np.eye(1, servers)[0]
    for user, chance in enumerate(on):
        rates[user] = chance * ahead.sum()
        ahead[1:] += chance * (ahead[:-1] - ahead[1:])
        ahead[0] *= 1 - chance
    return rates
