"""Describes one channel for the agent, from the known statistics or from its own estimates."""

import math
from typing import NamedTuple

from markov_downlink._support.compiler.jit import inlined
from markov_downlink.agents.gated._memory import Knowledge, Memory
from markov_downlink.baselines import (
    View,
    age_of,
    belief_of,
    hidden_chain,
    index_of_belief,
    index_of_either_sign,
)


class SeenChannel(NamedTuple):
    """What the agent believes about one channel in this slot.

    The first five fields are on the scale of the probability of an ACK, so they include any loss.
    """

    success: float  # in the coming slot
    mean: float  # in the long run
    after_on: float  # in the slot after the channel was ON
    after_off: float
    whittle: float  # the Whittle index
    change: float  # p01 + p10
    spread: float  # success_on - success_off
    doubt: float  # the uncertainty: 1 / √(1 + uses), or 0 with known statistics


@inlined
def mean_of(knowledge: Knowledge, memory: Memory, user: int) -> float:
    """Return the long-run probability of an ACK on a user's channel."""
    if memory.shared[0].learns:
        return float(memory.estimates[user].mean_success)
    return float(knowledge.told[user].mean_success)


@inlined
def channel_of(knowledge: Knowledge, memory: Memory, view: View, user: int) -> SeenChannel:
    if memory.shared[0].learns:
        estimate = memory.estimates[user]
        p01, p10, belief = hidden_chain(estimate)
        off, spread, doubt = estimate.off, estimate.spread, 1 / math.sqrt(1 + estimate.uses)
    else:
        told = knowledge.told[user]
        p01, p10, belief = told.p01, told.p10, belief_of(view, user)
        off, spread, doubt = told.off, told.spread, 0.0
    if memory.shared[0].learns or knowledge.is_lossy:
        index = index_of_belief(belief, p01, p10)
    else:
        index = index_of_either_sign(belief, age_of(view, user), p01, p10)
    return SeenChannel(
        off + spread * belief,
        mean_of(knowledge, memory, user),
        off + spread * (1 - p10),
        off + spread * p01,
        off + spread * index,
        p01 + p10,
        spread,
        doubt,
    )
