"""The paper's heuristic region: time sharing among round robins that send no dummy packets."""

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
    """What plain round robin reaches, shared in time among all subsets of up to 10 users.

    Each subset is served in the order of its users' numbers, each user until a NACK.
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
    """The throughput of plain round robin on one server, a row for each subset of the users."""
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
    """Each user's throughput, given its (p01, p10), when all are served in turn until a NACK.

    Visit lengths form a chain of high order, but the true states at the start of a round form
    one of first order, with 2^M states.
    """
    steps = [np.array([[1 - p01, p01], [p10, 1 - p10]]) for p01, p10 in channels]
    slot = functools.reduce(np.kron, steps)
    is_on = np.array(list(itertools.product([False, True], repeat=len(channels)))).T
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
