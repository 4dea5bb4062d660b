import _thread
import threading
import time

import numpy as np
import pytest
from hypothesis import given, settings
from networks import BURSTY4, MIXED3, PAPER, SYM3, directed_networks

from markov_downlink import Network
from markov_downlink.bounds import (
    ExactRegion,
    HeuristicRegion,
    IdealRegion,
    InnerBound,
    RelaxedBound,
)
from markov_downlink.bounds.regions._exact import cutting_planes
from markov_downlink.bounds.solvers._belief_solver import BeliefSolver, WorkBudget

FOUR = Network(0.2, 0.2, n_users=4)


@pytest.mark.parametrize(
    ("network", "direction", "expected", "rounding", "width"),
    [
        (PAPER, None, 0.65, 1e-12, 1e-6),
        (PAPER, [2, 1], 0.618632, 5e-7, 1e-6),
        (SYM3, [1, 2, 1], 0.6757, 5e-5, 5e-5),
        (MIXED3, None, 0.6823, 5e-5, 5e-5),
        (FOUR, None, 0.707367, 5e-7, 5e-4),
    ],
)
def test_the_bracket_holds_the_reference(network, direction, expected, rounding, width):
    lower, upper = ExactRegion(network).bracket(direction)
    assert lower - rounding <= expected <= upper + rounding
    assert upper - lower <= width


@pytest.mark.parametrize(
    ("network", "direction", "width"), [(BURSTY4, None, 1e-3), (Network(0.02, 0.02), [2, 1], 1e-6)]
)
def test_slow_channels_get_a_narrow_bracket(network, direction, width):
    lower, upper = ExactRegion(network).bracket(direction)
    assert upper - lower <= width


@pytest.mark.parametrize("work", [1e4, 1e8])
@pytest.mark.parametrize("depth", [3, 6, 10])
def test_both_ends_hold_at_any_truncation_and_when_stopped_early(depth, work):
    """Merely forgetting old feedback would claim 0.70746 at depth 10."""
    solver = BeliefSolver(FOUR, np.tile([depth, 3], (4, 1)), WorkBudget(work, lambda amount: None))
    assert solver.pessimistic(np.ones(4), 1e-8)[0] < 0.707367
    assert solver.throughput(1e-8).sum() < 0.707367
    assert solver.optimistic(np.ones(4), 1e-8) > 0.707367


@settings(max_examples=12)
@given(directed_networks(min_users=2, max_users=3, low=0.05))
def test_the_belief_mdp_alone_lies_between_the_other_regions(case):
    """`ExactRegion` starts from those regions, so here the solver is given none of them."""
    network, direction = case
    shares, alone = direction / direction.sum(), list(np.diag(network.stationary))
    lower, upper = cutting_planes(network, shares, 1e-3, alone, np.inf)
    assert -1e-12 <= upper - lower <= 1e-3
    for region in (InnerBound, HeuristicRegion):
        assert region(network).boundary(shares).sum() <= upper + 1e-9
    for region in (RelaxedBound, IdealRegion):
        assert region(network).boundary(shares).sum() >= lower - 1e-9


def test_ctrl_c_stops_a_long_solve():
    ExactRegion(PAPER).bracket([3, 1])
    threading.Timer(0.5, _thread.interrupt_main).start()
    started = time.process_time()
    with pytest.raises(KeyboardInterrupt):
        ExactRegion(Network(0.02, 0.02, n_users=4)).bracket([4, 3, 2, 1])
    assert time.process_time() - started < 1.5
