"""Li and Neely's inner bound, for one server or several."""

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
    """Li and Neely's inner bound (Theorem 1): rates that a scheduler is proved to deliver.

    The scheduler is randomised round robin (RandRR). It draws a subset of the users, serves each of
    them in turn, and then draws again. We find the best probabilities for the subsets by linear
    programming, without listing all subsets. With K servers, the bound is what K such round robins
    deliver on groups that have no user in common.

    A scenario's `load` is a share of this bound.

    Args:
        network: A network with any number of servers. It may have up to 2,048 users, or any number
            if all channels and all rates are equal. Beyond that limit, the methods raise an
            `InputError`.

    Raises:
        InputError: If `network` is not a `Network`, or its channels are lossy, have
            `p01 + p10 > 1`, take turns or are drawn at each reset.

    Example:
        >>> from markov_downlink import Network
        >>> from markov_downlink.bounds import InnerBound
        >>> inner = InnerBound(Network(p01=[0.2, 0.2], p10=[0.2, 0.2]))
        >>> inner.boundary([2, 1]).round(3).tolist()  # user 0 gets twice the rate of user 1
        [0.381, 0.19]
        >>> inner.contains([0.27, 0.27])
        True
    """

    def __init__(self, network: Network) -> None:
        super().__init__(network)
        require_paper_channels(network, "the inner bound")

    def mixture(self, rates: ArrayLike | None = None) -> Mixture:
        """Return the randomised round robin that reaches the boundary in the direction of `rates`.

        Args:
            rates: A non-negative number for each user. Only the proportions matter. By default all
                rates are equal.

        Returns:
            The subsets of users that the policy draws, their probabilities, and the rates that it
            delivers.

        Raises:
            InputError: If the network has several servers or too many users. Also if `rates` has
                the wrong length, has a value that is negative or not finite, or is 0 for every
                user.
        """
        require_one_server(
            self.network, "the policy of mixture()", "boundary(), or the policy randrr"
        )
        return best_mixture(self.network, shares_of(rates, self.network.n_users, "rates"))

    def _sum_throughput(self, shares: Floats) -> float:
        if self.network.servers > 1:
            return best_shift_schedule(self.network, shares).total
        return covered_total(best_mixture(self.network, shares).rates, shares)


def load_region(network: Network) -> Region:
    """Return the region on whose boundary the load is 1.

    That is the inner bound. Lossy channels have no inner bound, so there it is the blind region.
    """
    if isinstance(network, DrawnNetwork):
        raise InputError(
            "load needs fixed channels, but drawn_from draws new ones at each reset: "
            "give arrival_rates or saturated instead of load"
        )
    if is_lossy(network):
        return BlindRegion(network)
    require_paper_channels(network, "load (a share of the inner bound)")
    return InnerBound(network)
