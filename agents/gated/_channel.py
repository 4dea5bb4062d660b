"""One channel as the agent sees it, from what it was told or from what it has learned."""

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


class Channel(NamedTuple):
    """The first five are on the scale of the chance of an ACK."""

    success: float
    mean: float
    after_on: float
    after_off: float
    whittle: float
    change: float  # p01 + p10
    spread: float  # success_on - success_off
    doubt: float  # 1 / √(1 + uses), and 0 if it was told


@inlined
def mean_of(knowledge: Knowledge, memory: Memory, user: int) -> float:
    if memory.shared[0].learns:
        return float(memory.estimates[user].mean_success)
    return float(knowledge.told[user].mean_success)


@inlined
def channel_of(knowledge: Knowledge, memory: Memory, view: View, user: int) -> Channel:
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
    return Channel(
        off + spread * belief,
        mean_of(knowledge, memory, user),
        off + spread * (1 - p10),
        off + spread * p01,
        off + spread * index,
        p01 + p10,
        spread,
        doubt,
    )
