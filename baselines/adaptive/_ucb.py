"""UCB1 (Auer, Cesa-Bianchi and Fischer, 2002), which treats a channel's slots as independent."""

import math

import numpy as np

from markov_downlink._support.arrays import Ints, record_of
from markov_downlink._support.compiler.jit import inlined
from markov_downlink.baselines.adaptive._by_means import first_frame, serve_by_means
from markov_downlink.baselines.adaptive._channel_learner import Basics, ChannelLearner, basics_of
from markov_downlink.baselines.base import Rule, View, first_part, next_part, pack, was_just_served
from markov_downlink.envs import ACK

_CLOCK = record_of(slots=np.int64)
_USER = record_of(uses=np.int64, acks=np.int64)


class UCB(ChannelLearner):
    """Serves the users with the highest weight times upper confidence bound on their success.

    The bound is the user's share of ACKs + √(2 ln t / uses), after t slots in which it was served
    `uses` times. With queues, the queue lengths replace the weights, and the bound is capped at 1.
    """

    name = "ucb"
    effort = 3

    def rule(self) -> Rule:
        return _ucb

    def parameters(self) -> Basics:
        return basics_of(self.network)

    def first_memory(self, age: Ints, queues: Ints) -> Ints:
        return pack(np.zeros(1, _CLOCK), np.zeros(age.size, _USER), first_frame(age.size))


@inlined
def _ucb(basics: Basics, view: View, memory: Ints, actions: Ints) -> None:
    clock, rest = first_part(memory, _CLOCK, 1)
    users, frame_words = next_part(rest, _USER, view.queues.size)
    clock[0].slots += 1
    exploration = 2 * math.log(clock[0].slots)
    for user in range(view.queues.size):
        own = users[user]
        if was_just_served(view, user):
            own.uses += 1
            own.acks += view.ack[user] == ACK
        bound = own.acks / own.uses + math.sqrt(exploration / own.uses) if own.uses else 1e100
        basics.ranker.scores[user] = bound
    serve_by_means(basics, view, frame_words, actions)
