"""The outer bound from Whittle's relaxation, which limits the transmissions only on average.

A user's *airtime* is the share of slots in which it is served. A channel *rests* in the slots in
which it is not served.
"""

import numpy as np

from markov_downlink._support.arrays import Floats
from markov_downlink.bounds._closed_forms import visit_gain
from markov_downlink.bounds.regions._region import Region, channels_of
from markov_downlink.bounds.solvers import SolvedArm, solve_arms
from markov_downlink.envs import Network, is_lossy, mean_success

# A rest of this many slots acts like an endless one, and a float still holds the number exactly.
_LONGEST_REST = 2.0**50


class RelaxedBound(Region):
    """An outer bound from Whittle's relaxation, which is never looser than `OuterBound`.

    To get its rate, each user must be served in some least share of the slots, even if no other
    user competes with it. We call that share its airtime. With K servers, the users' least airtimes
    must sum to at most K. No scheduler can deliver rates that break this condition.

    Args:
        network: A network with any number of users and servers. Its channels may be lossy or
            negatively correlated.

    Raises:
        InputError: If `network` is not a `Network`, or its channels take turns or are drawn at each
            reset.
    """

    def _sum_throughput(self, shares: Floats) -> float:
        from scipy.optimize import brentq

        network = self.network
        arms = solve_arms(network) if is_lossy(network) else None

        def excess_airtime(total: float) -> float:
            rates = total * shares
            if arms is None:
                return float(least_airtime(network, rates).sum() - network.servers)
            return sum(map(SolvedArm.least_airtime, arms, rates)) - network.servers

        one_user_full = float(1 / np.max(shares / mean_success(network)))
        if excess_airtime(one_user_full) <= 0:
            return one_user_full
        return float(brentq(excess_airtime, 0, one_user_full, xtol=1e-14 * one_user_full))


def least_airtime(network: Network, rates: Floats) -> Floats:
    """Return the least share of slots in which each channel must be served to deliver its rate.

    Each channel is taken alone, and has no loss. Its rate must be at most π, its probability of
    being ON.
    """
    is_negative = network.p01 + network.p10 > 1
    if not is_negative.any():
        return _airtime_if_positively_correlated(network, rates)
    airtime = _airtime_if_negatively_correlated(network, rates)
    if not is_negative.all():
        airtime[~is_negative] = _airtime_if_positively_correlated(
            channels_of(network, ~is_negative), rates[~is_negative]
        )
    return airtime


def _airtime_if_negatively_correlated(network: Network, rates: Floats) -> Floats:
    """Return `least_airtime` for channels with P01 + P10 > 1.

    The most efficient policy rests for one slot after an ACK, and then sends until the next ACK
    (Liu and Zhao, 2010). To deliver a lower rate than this policy does, we follow it for only a
    part of the time. To deliver a higher rate, we skip some rests. Each skipped rest delivers P11
    packets on average.
    """
    p01, p11 = network.p01, 1 - network.p10
    tries = 1 + (1 - p01 - (p11 - p01) * p11) / p01
    rate = 1 / (1 + tries)
    extra = np.clip((rates - rate) / np.maximum(network.stationary - rate, 1e-15), 0, 1)
    airtime: Floats = np.minimum(rates, rate) * tries + extra * rate
    return airtime


def _airtime_if_positively_correlated(network: Network, rates: Floats) -> Floats:
    """Return `least_airtime` for channels with P01 + P10 <= 1.

    The most efficient policy serves the channel until a NACK, and returns to it k slots later. On
    average, one such cycle lasts k + g(k) slots, uses the channel in 1 + g(k) of them, and delivers
    g(k) = P01^(k) / P10 packets. For the rate λ, k must therefore solve g(k) / k = λ / (1 - λ). A
    fractional k stands for a mixture of the two nearest whole numbers, so g is linear between them.
    """
    odds = np.maximum(rates / (1 - rates), np.finfo(float).tiny ** 0.5)
    rest = np.clip(np.floor(visit_gain(network, _LONGEST_REST) / odds), 1, _LONGEST_REST)
    # Newton's method, started from a k that is too large. As g is concave, no step passes the
    # solution.
    while True:
        gain = visit_gain(network, rest)
        slope = (network.p01 - (network.p01 + network.p10) * gain * network.p10) / network.p10
        slope = np.clip(slope, 0, odds * (1 - 1e-15))
        mean_rest = np.maximum((gain - slope * rest) / (odds - slope), 1)
        if np.all(mean_rest >= rest):
            airtime: Floats = rates + rates / (gain + slope * np.minimum(mean_rest - rest, 1))
            return airtime
        rest = np.minimum(rest, np.floor(mean_rest))
