"""Whittle's average-reward index of an ON/OFF channel, in closed form (Liu and Zhao, 2010)."""

import math

from markov_downlink._support.compiler.jit import inlined

# A float32 belief this close to π has converged; the rest is rounding, which age would magnify.
_CONVERGED = 1e-7


@inlined
def whittle_index(belief: float, age: float, p01: float, p10: float) -> float:
    """For p01 + p10 <= 1, and a belief reached `age` slots after feedback.

    While the belief is still rising after a NACK, it is the subsidy at which resting `age`
    slots and resting one more are equally good. From π upwards it is ω / (P10 + ω).
    """
    rise = p01 - (p01 + p10) * belief
    rise = rise if rise > _CONVERGED * (p01 + p10) else 0.0
    gain = belief - rise * age
    return gain / (p10 + gain + rise)


@inlined
def alternating_index(belief: float, p01: float, p10: float) -> float:
    """For p01 + p10 > 1. It is flat from π up to the belief two slots after an ACK."""
    p11 = 1 - p10
    after_rest = p01 + (p11 - p01) * p11
    if belief >= p01 / (p01 + p10):
        return p01 / (1 + p01 - max(belief, after_rest))
    following = p01 + (p11 - p01) * belief
    return (belief + p01 - following) / (1 + p01 - after_rest + following - belief)


@inlined
def index_of_either_sign(belief: float, age: int, p01: float, p10: float) -> float:
    if p01 + p10 > 1:
        return alternating_index(belief, p01, p10)
    return whittle_index(belief, age, p01, p10)


@inlined
def index_of_belief(belief: float, p01: float, p10: float) -> float:
    """For any belief. Its age is taken as that after which a NACK would have led to it."""
    p11, change = 1 - p10, p01 + p10
    if belief <= min(p01, p11) or belief >= max(p01, p11):
        return belief
    if change > 1:
        return alternating_index(belief, p01, p10)
    rise = p01 - change * belief
    age = math.log(rise / p01) / math.log(1 - change) if rise > 0 else 0.0
    return whittle_index(belief, age, p01, p10)
