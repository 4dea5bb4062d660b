"""The gated index, which is the architecture of the shipped agent.

A user's score is a classical rule times a learned factor. It works with known and with hidden
statistics, and docs/agent.md describes it. This package offers the policy, the names of its inputs,
and the functions with which evolution creates and perturbs its weights.
"""

from markov_downlink.agents.gated._inputs import GATED_FEATURES
from markov_downlink.agents.gated._policy import GatedPolicy
from markov_downlink.agents.gated._weights import GATED_SHAPES, first_weights, gated_noise

__all__: list[str] = []
