"""UCB1 (Auer, Cesa-Bianchi and Fischer, 2002), which ignores channel memory."""

import math

import numpy as np

from markov_downlink._support.arrays import Ints
from markov_downlink._support.compiler.jit import inlined
from markov_downlink.baselines.adaptive._by_means import first_frame, serve_by_means
from markov_downlink.baselines.adaptive._learner import Learner, Told, told_of
from markov_downlink.baselines.base import MEMORY_START, Rule, View, was_just_served
from markov_downlink.envs import ACK

_SLOTS, _COUNTS = MEMORY_START, MEMORY_START + 1


class UCB(Learner):
    """The highest weight times (share of ACKs + √(2 ln t / uses)).

    With queues, the queue lengths take the weights' place, and the bound is cut at 1.
    """

    name = "ucb"
    effort = 3

    def rule(self) -> Rule:
        return _ucb

    def parameters(self) -> Told:
        return told_of(self.network)

    def first_memory(self, age: Ints, queues: Ints) -> Ints:
        return np.concatenate([np.zeros(1 + 2 * age.size, np.int64), first_frame(age.size)])


@inlined
def _ucb(told: Told, view: View, memory: Ints, actions: Ints) -> None:
    uses, acks = memory[_COUNTS:], memory[_COUNTS + view.queues.size :]
    memory[_SLOTS] += 1
    doubt = 2 * math.log(memory[_SLOTS])
    for user in range(view.queues.size):
        if was_just_served(view, user):
            uses[user] += 1
            acks[user] += view.ack[user] == ACK
        bound = acks[user] / uses[user] + math.sqrt(doubt / uses[user]) if uses[user] else 1e100
        told.ranker.scores[user] = bound
    serve_by_means(told, view, acks[view.queues.size :], actions)
