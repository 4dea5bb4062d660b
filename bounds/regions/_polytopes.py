"""The regions that a few inequalities describe."""

import numpy as np

from markov_downlink._support.arrays import Floats
from markov_downlink.bounds._closed_forms import throughput_limit
from markov_downlink.bounds.regions._region import Region
from markov_downlink.envs import Network, mean_success, require_paper_channels


class BlindRegion(Region):
    """What a scheduler reaches if it ignores channel memory: Σ λ / π ≤ K, and λ ≤ π.

    On a lossy channel the mean chance of success stands for π.
    """

    def _sum_throughput(self, shares: Floats) -> float:
        airtimes = shares / mean_success(self.network)
        return float(min(self.network.servers / airtimes.sum(), 1 / airtimes.max()))


class OuterBound(Region):
    """The paper's outer bound (Theorem 2): λ ≤ π for each user, and Σ λ ≤ max c_∞.

    With K servers, the sum of the K largest c_∞ takes the place of the largest.
    """

    def __init__(self, network: Network) -> None:
        super().__init__(network)
        require_paper_channels(network, "the outer bound")

    def _sum_throughput(self, shares: Floats) -> float:
        one_user_full = 1 / np.max(shares / self.network.stationary)
        best = np.sort(throughput_limit(self.network))[-self.network.servers :]
        return float(min(one_user_full, best.sum()))
