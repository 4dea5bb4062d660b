"""Whittle's average-reward index of an ON/OFF channel, in closed form (Liu and Zhao, 2010)."""

import math

from markov_downlink._support.compiler.jit import inlined

# A float32 belief this close to π counts as π. The difference is rounding error, which the formula
# would multiply by the age.
_CONVERGED = 1e-7


@inlined
def whittle_index(belief: float, age: float, p01: float, p10: float) -> float:
    """Return the Whittle index of a channel with p01 + p10 <= 1, `age` slots after its feedback.

    While the belief ω is still rising after a NACK, the index is the subsidy at which resting for
    `age` slots and resting for one more are equally good. At or above the stationary probability π,
    it is ω / (p10 + ω).
    """
    rise = p01 - (p01 + p10) * belief
    rise = rise if rise > _CONVERGED * (p01 + p10) else 0.0
    gain = belief - rise * age
    return gain / (p10 + gain + rise)


@inlined
def alternating_index(belief: float, p01: float, p10: float) -> float:
    """Return the Whittle index of a negatively correlated channel, which has p01 + p10 > 1.

    The index is constant between π and the belief two slots after an ACK.
    """
    p11 = 1 - p10
    after_rest = p01 + (p11 - p01) * p11
    if belief >= p01 / (p01 + p10):
        return p01 / (1 + p01 - max(belief, after_rest))
    following = p01 + (p11 - p01) * belief
    return (belief + p01 - following) / (1 + p01 - after_rest + following - belief)


@inlined
def index_of_either_sign(belief: float, age: int, p01: float, p10: float) -> float:
    """Return the Whittle index of a channel whose correlation may be positive or negative."""
    if p01 + p10 > 1:
        return alternating_index(belief, p01, p10)
    return whittle_index(belief, age, p01, p10)


@inlined
def index_of_belief(belief: float, p01: float, p10: float) -> float:
    """Return a channel's Whittle index at any belief, when the age of its feedback is not known.

    We use the age, possibly fractional, at which the belief after a NACK would have this value.
    """
    p11, change = 1 - p10, p01 + p10
    if belief <= min(p01, p11) or belief >= max(p01, p11):
        return belief
    if change > 1:
        return alternating_index(belief, p01, p10)
    rise = p01 - change * belief
    age = math.log(rise / p01) / math.log(1 - change) if rise > 0 else 0.0
    return whittle_index(belief, age, p01, p10)
