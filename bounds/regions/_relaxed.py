"""Whittle's relaxation: K transmissions a slot on average, instead of in every slot."""

import numpy as np

from markov_downlink._support.arrays import Floats
from markov_downlink.bounds._closed_forms import visit_gain
from markov_downlink.bounds.regions._region import Region, channels_of
from markov_downlink.bounds.solvers import SolvedArm, solve_arms
from markov_downlink.envs import Network, is_lossy, mean_success

# A rest this long is as good as an endless one, and a float still counts its slots.
_LONGEST_REST = 2.0**50


class RelaxedBound(Region):
    """An outer bound for any number of users and any channels, never looser than the paper's.

    Each user needs some least share of the slots to get its rate, even with nobody in its way.
    These airtimes must sum to at most K.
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
    """The least share of slots in which each channel, alone, delivers its rate (at most π)."""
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
    """It is best to rest one slot after an ACK, and then to send until the next (Liu and Zhao).

    A lower rate does that for part of the time. A higher one skips rests, for P11 packets each.
    """
    p01, p11 = network.p01, 1 - network.p10
    tries = 1 + (1 - p01 - (p11 - p01) * p11) / p01
    rate = 1 / (1 + tries)
    extra = np.clip((rates - rate) / np.maximum(network.stationary - rate, 1e-15), 0, 1)
    airtime: Floats = np.minimum(rates, rate) * tries + extra * rate
    return airtime


def _airtime_if_positively_correlated(network: Network, rates: Floats) -> Floats:
    """It is best to keep a channel until a NACK and to come back k slots after it.

    A cycle then delivers g(k) = P01^(k) / P10 packets in k + g(k) slots, and uses the channel in
    1 + g(k) of them. Mixing neighbouring k makes g piecewise linear, and k solves
    g(k) / k = λ / (1 - λ).
    """
    odds = np.maximum(rates / (1 - rates), np.finfo(float).tiny ** 0.5)
    rest = np.clip(np.floor(visit_gain(network, _LONGEST_REST) / odds), 1, _LONGEST_REST)
    # Newton's method, from the right: g is concave, so it never steps past the solution.
    while True:
        gain = visit_gain(network, rest)
        slope = (network.p01 - (network.p01 + network.p10) * gain * network.p10) / network.p10
        slope = np.clip(slope, 0, odds * (1 - 1e-15))
        mean_rest = np.maximum((gain - slope * rest) / (odds - slope), 1)
        if np.all(mean_rest >= rest):
            airtime: Floats = rates + rates / (gain + slope * np.minimum(mean_rest - rest, 1))
            return airtime
        rest = np.minimum(rest, np.floor(mean_rest))
