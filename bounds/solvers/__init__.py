"""Dynamic programming on beliefs and queues, for the exact regions and the optimal policies."""

from markov_downlink.bounds.solvers._backlog_grid import (
    Grid,
    GridSize,
    make_grid,
    make_grid_of_size,
)
from markov_downlink.bounds.solvers._backlog_solver import Solution, least_backlog
from markov_downlink.bounds.solvers._belief_solver import (
    BeliefSolver,
    Budget,
    ever_deeper,
    require_few_users,
    require_mixing,
)
from markov_downlink.bounds.solvers._belief_states import Layout, node_of
from markov_downlink.bounds.solvers._corners import Corners, solve_corners
from markov_downlink.bounds.solvers._lossy_arm import Arm, solve_arms
from markov_downlink.bounds.solvers._stored import stored
from markov_downlink.bounds.solvers._three_queues import ThreeQueues, least_backlog_of_three

__all__: list[str] = []
