"""The greedy round robin, which needs no statistics."""

import math

from markov_downlink._support.compiler.jit import inlined
from markov_downlink.baselines.base import (
    IndexPolicy,
    ScoreFunction,
    View,
    Weights,
    age_of,
    was_just_served,
)
from markov_downlink.envs import ACK, HiddenNetwork, Network


class GreedyRoundRobin(IndexPolicy):
    """Stays with a user that has just ACKed and has a packet, or else moves on to another user.

    That is the user with the highest weight × queue length × age. In a saturated network of
    identical, positively correlated channels, this is the same as the myopic policy.
    """

    name = "greedy-rr"
    reads_beliefs = False

    def __init__(self, network: Network, seed: int | None = 0) -> None:
        super().__init__(HiddenNetwork(network), seed)

    @classmethod
    def needs_statistics(cls) -> bool:
        return False

    def known(self) -> Weights:
        return Weights(self.network.weights)

    def score(self) -> ScoreFunction:
        return _stay_or_oldest


@inlined
def _stay_or_oldest(known: Weights, view: View, user: int) -> float:
    stays = was_just_served(view, user) & (view.ack[user] == ACK) & (view.queues[user] > 0)
    return math.inf if stays else known.weights[user] * view.queues[user] * age_of(view, user)
