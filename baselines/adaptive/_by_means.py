"""Schedules by each channel's mean success and ignores bursts, as classical bandit policies do."""

import math

import numpy as np

from markov_downlink._support.arrays import Ints, record_of
from markov_downlink._support.compiler.jit import inlined
from markov_downlink.baselines.adaptive._channel_learner import Basics
from markov_downlink.baselines.base import View, next_part, pack
from markov_downlink.envs import fill_with_best

# `serve_by_means` keeps this record, and then the queue lengths at the start of the current frame.
_FRAME = record_of(slots_left=np.int64)


def first_frame(n_users: int) -> Ints:
    """Return the part of a policy's memory that `serve_by_means` keeps, for a new episode."""
    return pack(np.zeros(1, _FRAME), np.zeros(n_users, np.int64))


@inlined
def serve_by_means(basics: Basics, view: View, words: Ints, actions: Ints) -> None:
    """Fill `actions` with the users that have the highest mean success times weight.

    With queues, the queue length replaces the weight. The caller puts each user's mean success in
    `basics.ranker.scores`, and this function overwrites them. `words` is the part of the policy's
    memory that `first_frame` made, and is updated in place.

    The queue lengths are read only at the start of a *frame*, which lasts √backlog slots. If they
    were read in every slot, the policy would stay with a user through its NACKs, and would deliver
    less than a random choice.
    """
    scores = basics.ranker.scores
    if basics.saturated:
        for user in range(scores.size):
            scores[user] *= basics.weights[user]
    else:
        frames, lengths = next_part(words, _FRAME, 1)
        frame = frames[0]
        if frame.slots_left <= 0:
            backlog = 0
            for user in range(scores.size):
                lengths[user] = view.queues[user]
                backlog += lengths[user]
            frame.slots_left = int(math.sqrt(backlog))
        frame.slots_left -= 1
        for user in range(scores.size):
            scores[user] = (
                min(scores[user], 1.0) * max(lengths[user], 0.5) * (view.queues[user] > 0)
            )
    fill_with_best(basics.ranker, view.last_used, actions)
