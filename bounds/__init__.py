"""Theory: the regions of rate vectors that a network can carry, and its exact optimum.

To the other layers it also offers the paper's formulas and the solved policies' tables.
"""

from markov_downlink.bounds import _closed_forms as closed_forms
from markov_downlink.bounds._optimum import (
    Optimum,
    optimum,
    require_solved_rotation,
    solve_queued,
    solve_saturated,
)
from markov_downlink.bounds.regions import (
    IDLE,
    BlindRegion,
    ExactRegion,
    HeuristicRegion,
    IdealRegion,
    InnerBound,
    Mixture,
    OuterBound,
    Region,
    RelaxedBound,
    RoundRobinGroup,
    ShiftSchedule,
    best_shift_schedule,
    covered_total,
    load_region,
    shares_of,
)
from markov_downlink.bounds.solvers import (
    BeliefLayout,
    CornerPolicies,
    node_of,
    solve_arms,
    solve_corners,
)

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
