"""The two regions that are given by a few linear inequalities: the blind and the outer one."""

import numpy as np

from markov_downlink._support.arrays import Floats
from markov_downlink.bounds._closed_forms import throughput_limit
from markov_downlink.bounds.regions._region import Region
from markov_downlink.envs import Network, mean_success, require_paper_channels


class BlindRegion(Region):
    """The rates that a scheduler can deliver if it ignores all feedback.

    Such a scheduler succeeds with probability π, the share of slots in which the channel is ON.
    With K servers the rates λ must therefore satisfy Σ λ / π ≤ K, and λ ≤ π for each user. On a
    lossy channel, the mean probability of success takes the place of π.

    Args:
        network: A network with any number of users and servers.

    Raises:
        InputError: If `network` is not a `Network`, or its channels take turns or are drawn at each
            reset.
    """

    def _sum_throughput(self, shares: Floats) -> float:
        airtimes = shares / mean_success(self.network)
        return float(min(self.network.servers / airtimes.sum(), 1 / airtimes.max()))


class OuterBound(Region):
    """Li and Neely's outer bound (Theorem 2): no scheduler can deliver rates outside it.

    Each user's rate λ is at most π, the share of slots in which its channel is ON. The sum of the
    rates is at most the largest c_∞ = π / (p10 + π) of the channels, because no channel succeeds in
    a larger share of its transmissions than its c_∞. With K servers, the sum of the K largest c_∞
    takes the place of the largest. `RelaxedBound` is at least as tight.

    Args:
        network: A network with any number of users and servers.

    Raises:
        InputError: If `network` is not a `Network`, or its channels are lossy, have
            `p01 + p10 > 1`, take turns or are drawn at each reset.

    Example:
        >>> from markov_downlink import Network
        >>> from markov_downlink.bounds import OuterBound
        >>> outer = OuterBound(Network(p01=[0.2, 0.2], p10=[0.2, 0.2]))
        >>> outer.boundary().round(3).tolist()  # the sum is 5/7
        [0.357, 0.357]
        >>> outer.contains([0.4, 0.4])
        False
    """

    def __init__(self, network: Network) -> None:
        super().__init__(network)
        require_paper_channels(network, "the outer bound")

    def _sum_throughput(self, shares: Floats) -> float:
        one_user_full = 1 / np.max(shares / self.network.stationary)
        best = np.sort(throughput_limit(self.network))[-self.network.servers :]
        return float(min(one_user_full, best.sum()))
