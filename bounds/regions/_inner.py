"""The paper's inner bound, for one server or several."""

from numpy.typing import ArrayLike

from markov_downlink._support.arrays import Floats
from markov_downlink._support.errors import InputError
from markov_downlink.bounds.regions._mixture import Mixture, best_mixture
from markov_downlink.bounds.regions._polytopes import BlindRegion
from markov_downlink.bounds.regions._region import Region, covered_total, shares_of
from markov_downlink.bounds.regions._shift_schedule import best_shift_schedule
from markov_downlink.envs import (
    DrawnNetwork,
    Network,
    is_lossy,
    require_one_server,
    require_paper_channels,
)


class InnerBound(Region):
    """What randomised round robin reaches (Theorem 1), found without listing the subsets.

    With K servers, it is what K round robins reach on groups that share no user.
    """

    def __init__(self, network: Network) -> None:
        super().__init__(network)
        require_paper_channels(network, "the inner bound")

    def mixture(self, rates: ArrayLike | None = None) -> Mixture:
        """The RandRR that reaches the boundary in the direction of `rates`, for one server."""
        require_one_server(self.network, "a mixture", "boundary(), or the policy randrr")
        return best_mixture(self.network, shares_of(rates, self.network.n_users, "rates"))

    def _sum_throughput(self, shares: Floats) -> float:
        if self.network.servers > 1:
            return best_shift_schedule(self.network, shares).total
        return covered_total(best_mixture(self.network, shares).rates, shares)


def load_region(network: Network) -> Region:
    """What a load is a share of: the inner bound, or on lossy channels the blind region."""
    if isinstance(network, DrawnNetwork):
        raise InputError(
            "load needs fixed channels: with drawn_from, give arrival_rates or saturated"
        )
    if is_lossy(network):
        return BlindRegion(network)
    require_paper_channels(network, "load (a share of the inner bound)")
    return InnerBound(network)
