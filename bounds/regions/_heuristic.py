"""Li and Neely's heuristic region: time sharing among round robins without dummy packets."""

import functools
import itertools

import numpy as np

from markov_downlink._support.arrays import Floats
from markov_downlink._support.errors import InputError
from markov_downlink._support.progress import task
from markov_downlink.bounds.regions._linear_programs import hull_boundary
from markov_downlink.bounds.regions._region import Region
from markov_downlink.envs import Network, require_one_server, require_paper_channels

MAX_HEURISTIC_USERS = 10

TransitionPairs = tuple[tuple[float, float], ...]


class HeuristicRegion(Region):
    """The rates that plain round robin delivers, with time shared among all subsets of users.

    Plain round robin sends no dummy packets. It serves the users of a subset in the order of their
    numbers, and stays with each user until a NACK. Li and Neely suggest this region as a tighter
    inner bound than `InnerBound`.

    Args:
        network: A network with up to 10 users and one server.

    Raises:
        InputError: If `network` is not a `Network` of up to 10 users and one server. Also if its
            channels are lossy, have `p01 + p10 > 1`, take turns or are drawn at each reset.
    """

    def __init__(self, network: Network) -> None:
        super().__init__(network)
        require_paper_channels(network, "the heuristic region")
        require_one_server(network, "the heuristic region", "the inner bound")
        if network.n_users > MAX_HEURISTIC_USERS:
            raise InputError(
                f"the heuristic region takes at most {MAX_HEURISTIC_USERS} users, and this "
                f"network has {network.n_users}: use the inner bound"
            )

    def _sum_throughput(self, shares: Floats) -> float:
        return hull_boundary(self._corners, shares).total

    @functools.cached_property
    def _corners(self) -> Floats:
        return round_robin_corners(self.network)


def round_robin_corners(network: Network) -> Floats:
    """Return the rates of plain round robin on one server, over each non-empty subset of users.

    The result has a row for each subset and a column for each user.
    """
    channels = list(zip(network.p01, network.p10, strict=True))
    subsets = list(itertools.product([False, True], repeat=len(channels)))[1:]
    corners = np.zeros((len(subsets), len(channels)))
    with task("Heuristic region", len(subsets)) as advance:
        for corner, subset in zip(corners, subsets, strict=True):
            members = tuple(itertools.compress(channels, subset))
            corner[list(subset)] = plain_round_robin(members)
            advance(1)
    return corners


@functools.lru_cache(maxsize=1024)
def plain_round_robin(channels: TransitionPairs) -> tuple[float, ...]:
    """Return each user's throughput when the users are served in turn, each until a NACK.

    `channels` holds the pair (p01, p10) of each of the M users. A visit is one user's turn, and a
    round is one visit to every user. The lengths of the visits form a Markov chain of high order,
    which is hard to solve. But the true channel states at the start of each round form a
    first-order chain with 2^M states, so we solve that one.
    """
    steps = [np.array([[1 - p01, p01], [p10, 1 - p10]]) for p01, p10 in channels]
    slot = functools.reduce(np.kron, steps)
    is_on = np.array(list(itertools.product([False, True], repeat=len(channels)))).T
    # For each user, the transition matrix of all channels from the start to the end of its visit.
    visits = []
    for on in is_on:
        visit = slot.copy()
        staying = np.eye(on.sum()) - slot[np.ix_(on, on)]
        visit[on] = np.linalg.solve(staying, slot[np.ix_(on, ~on)]) @ slot[~on]
        visits.append(visit)
    balance = np.eye(len(slot)) - functools.reduce(np.matmul, visits) + 1
    states = np.linalg.solve(balance.T, np.ones(len(slot)))
    packets = []
    for (_, p10), on, visit in zip(channels, is_on, visits, strict=True):
        packets.append(float(states[on].sum() / p10))
        states = states @ visit
    return tuple(count / (len(packets) + sum(packets)) for count in packets)
