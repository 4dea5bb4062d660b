"""Theory: the regions of rate vectors that a network can carry, and its exact optimum."""

from markov_downlink.bounds._exact import ExactRegion
from markov_downlink.bounds._heuristic import HeuristicRegion
from markov_downlink.bounds._inner import InnerBound, Mixture
from markov_downlink.bounds._optimum import Optimum, optimum
from markov_downlink.bounds._polytopes import BlindRegion, IdealRegion, OuterBound
from markov_downlink.bounds._relaxed import RelaxedBound

__all__ = [
    "BlindRegion",
    "ExactRegion",
    "HeuristicRegion",
    "IdealRegion",
    "InnerBound",
    "Mixture",
    "Optimum",
    "OuterBound",
    "RelaxedBound",
    "optimum",
]
