"""The gated index: a classical rule times a learned factor, with or without statistics.

Offers the policy, the names of its inputs, and what evolution needs of its weights.
"""

from markov_downlink.agents.gated._inputs import GATED_FEATURES
from markov_downlink.agents.gated._policy import GatedPolicy
from markov_downlink.agents.gated._weights import GATED_SHAPES, first_weights, gated_noise

__all__: list[str] = []
