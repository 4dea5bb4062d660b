"""Scheduling by each channel's mean, as classical bandits do. Channel memory is ignored."""

import math

import numpy as np

from markov_downlink._support.arrays import Ints
from markov_downlink._support.compiler.jit import inlined
from markov_downlink.baselines.adaptive._learner import Told
from markov_downlink.baselines.base import View
from markov_downlink.envs import fill_with_best

# Places in the frame's memory.
_SLOTS_LEFT, _LENGTHS = 0, 1


def first_frame(n_users: int) -> Ints:
    return np.zeros(_LENGTHS + n_users, np.int64)


@inlined
def serve_by_means(told: Told, view: View, frame: Ints, actions: Ints) -> None:
    """The ranker's scores hold the means. They are weighted, or multiplied by the queue lengths.

    Those are read once in a frame of √backlog slots. Lengths read in every slot would hold on to
    a user through its NACKs, and deliver less than chance.
    """
    scores, lengths = told.ranker.scores, frame[_LENGTHS:]
    if told.saturated:
        for user in range(scores.size):
            scores[user] *= told.weights[user]
    else:
        if frame[_SLOTS_LEFT] <= 0:
            backlog = 0
            for user in range(scores.size):
                lengths[user] = view.queues[user]
                backlog += lengths[user]
            frame[_SLOTS_LEFT] = int(math.sqrt(backlog))
        frame[_SLOTS_LEFT] -= 1
        for user in range(scores.size):
            scores[user] = (
                min(scores[user], 1.0) * max(lengths[user], 0.5) * (view.queues[user] > 0)
            )
    fill_with_best(told.ranker, view.last_used, actions)
