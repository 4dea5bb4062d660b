"""Regions of rate vectors: the capacity region, bounds on it, and regions to compare it with."""

from markov_downlink.bounds.regions._exact import ExactRegion
from markov_downlink.bounds.regions._heuristic import HeuristicRegion, round_robin_corners
from markov_downlink.bounds.regions._ideal import IdealRegion
from markov_downlink.bounds.regions._inner import InnerBound, load_region
from markov_downlink.bounds.regions._mixture import Mixture
from markov_downlink.bounds.regions._polytopes import BlindRegion, OuterBound
from markov_downlink.bounds.regions._region import Region, covered_total, require_network, shares_of
from markov_downlink.bounds.regions._relaxed import RelaxedBound
from markov_downlink.bounds.regions._shift_schedule import (
    IDLE,
    RoundRobinGroup,
    ShiftSchedule,
    best_shift_schedule,
)

__all__: list[str] = []
