import itertools
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from networks import BURSTY4, MIXED3, MIXED8, PAPER, SYM3, directed_networks
from scipy.optimize import linprog

from markov_downlink import InputError, Network
from markov_downlink.bounds import (
    BlindRegion,
    ExactRegion,
    HeuristicRegion,
    IdealRegion,
    InnerBound,
    OuterBound,
    RelaxedBound,
)
from markov_downlink.bounds.regions._heuristic import plain_round_robin
from markov_downlink.bounds.regions._relaxed import least_airtime

ANY_SIZE = (BlindRegion, InnerBound, RelaxedBound, OuterBound, IdealRegion)
ALL = (*ANY_SIZE, HeuristicRegion, ExactRegion)


def total(region, network, direction=None):
    return region(network).boundary(direction).sum()


@pytest.mark.parametrize(
    ("network", "direction", "expected"),
    [
        (PAPER, None, [0.5, 0.615385, 0.687715, 0.714286, 0.75]),
        (PAPER, [2, 1], [0.5, 0.571429, 0.650833, 0.714286, 0.75]),
        (SYM3, [1, 2, 1], [0.5, 0.615385, 0.699558, 0.714286, 0.875]),
        (BURSTY4, None, [0.5, 0.774724, 0.906485, 0.909091, 0.9375]),
        (MIXED3, None, [0.5, 0.608245, 0.709188, 0.833333, 0.9]),
        (MIXED8, None, [0.451128, 0.670293, 0.741766, 0.930233, 0.997714]),
    ],
)
def test_reference_values(network, direction, expected):
    found = [total(region, network, direction) for region in ANY_SIZE]
    assert found == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("region", ALL)
def test_a_region_holds_its_boundary_and_nothing_past_it(region):
    region = region(MIXED3)
    point = region.boundary([2, 0, 1])
    assert point / point[2] == pytest.approx([2, 0, 1])
    assert region.contains(point)
    assert region.contains([0, 0, 0])
    assert not region.contains(1.0001 * point)


@pytest.mark.parametrize("region", ALL)
def test_one_user_alone_gets_its_on_slots(region):
    assert total(region, Network([0.1], [0.3])) == pytest.approx(0.25)
    assert total(region, MIXED3, [0, 1, 0]) == pytest.approx(0.4)
    assert total(region, MIXED3, [1e-300, 1, 1e-12]) == pytest.approx(0.4)


@pytest.mark.parametrize("region", [InnerBound, HeuristicRegion, ExactRegion, RelaxedBound])
def test_without_memory_nothing_beats_the_blind_region(region):
    memoryless = Network([0.3, 0.8], [0.7, 0.2])
    assert total(region, memoryless, [1, 3]) == pytest.approx(1 / (0.25 / 0.3 + 0.75 / 0.8))


@given(directed_networks(max_users=7))
def test_ideal_region_equals_its_inequalities(case):
    network, direction = case
    sets = np.array(list(itertools.product([False, True], repeat=network.n_users)))
    some_on = 1 - np.prod(1 - sets * network.stationary, axis=1)
    tightest = np.max((sets @ direction)[1:] / some_on[1:])
    assert IdealRegion(network).boundary(direction) == pytest.approx(direction / tightest)


@pytest.mark.parametrize("share", [0.1, 0.5, 0.9, 1.0])
@pytest.mark.parametrize(("p01", "p10"), [(0.2, 0.2), (0.05, 0.15), (0.4, 0.1)])
def test_least_airtime_equals_the_best_of_all_policies(p01, p10, share):
    """An occupancy LP over one channel's beliefs, with no assumption on the policy's form."""
    depth, stationary = 120, p01 / (p01 + p10)
    memory = (1 - p01 - p10) ** np.arange(1, depth + 1)
    belief = stationary + np.concatenate([-stationary * memory, (1 - stationary) * memory])
    states = np.eye(2 * depth)
    rest = np.roll(states, 1, axis=1)
    rest[[depth - 1, -1]] = states[depth - 1]
    serve = np.outer(1 - belief, states[0]) + np.outer(belief, states[depth])
    flows = np.vstack([states - rest, states - serve]).T
    served = np.repeat([0, 1], 2 * depth)
    rows = np.vstack([flows, np.ones(4 * depth), served * np.tile(belief, 2)])
    least = linprog(served, A_eq=rows, b_eq=[*np.zeros(2 * depth), 1, share * stationary]).fun
    found = least_airtime(Network([p01], [p10]), np.array([share * stationary]))
    assert found == pytest.approx(least, abs=1e-5)


@pytest.mark.parametrize(("n_users", "expected"), [(2, 0.65), (3, 0.693787), (8, 0.714170)])
def test_plain_round_robin_is_myopic_on_identical_channels(n_users, expected):
    assert sum(plain_round_robin(((0.2, 0.2),) * n_users)) == pytest.approx(expected, abs=1e-6)


@given(directed_networks(max_users=12, low=0.001))
def test_regions_are_nested(case):
    blind, inner, relaxed, outer, ideal = (total(region, *case) for region in ANY_SIZE)
    assert np.all(np.diff([blind, inner, relaxed, outer]) >= -1e-9)
    assert inner <= ideal + 1e-9


def test_the_ideal_region_and_the_outer_bounds_are_not_nested():
    assert total(IdealRegion, PAPER) > total(OuterBound, PAPER)
    slow = Network(0.02, 0.02)
    assert total(RelaxedBound, slow) > total(IdealRegion, slow) + 0.1


@given(directed_networks(max_users=5))
def test_leaving_out_the_dummies_loses_nothing(case):
    assert total(HeuristicRegion, *case) >= total(InnerBound, *case) - 1e-9


@pytest.mark.parametrize("region", ALL)
@pytest.mark.parametrize(
    ("direction", "message"),
    [
        ([0, 0], "direction is 0 for every user"),
        ([1, -1], r"direction\[1\] is -1"),
        ([1, np.nan], r"direction\[1\] is nan"),
        ([1, 2, 3], "3 values for 2 users"),
    ],
)
def test_bad_directions_are_refused(region, direction, message):
    with pytest.raises(InputError, match=message):
        region(PAPER).boundary(direction)


@pytest.mark.parametrize("region", [InnerBound, OuterBound, HeuristicRegion, ExactRegion])
def test_negative_correlation_is_refused(region):
    with pytest.raises(InputError, match="channel 1 is negatively correlated"):
        region(Network([0.2, 0.7], [0.2, 0.6]))


def test_what_is_too_large_is_refused_with_another_way():
    with pytest.raises(InputError, match="use the inner and the relaxed bound"):
        ExactRegion(MIXED8)
    with pytest.raises(InputError, match="use the inner bound"):
        HeuristicRegion(Network(0.2, 0.2, n_users=11))
    with pytest.raises(InputError, match="use the blind region and the relaxed bound"):
        InnerBound(Network(0.2, 0.2, n_users=3000)).boundary(np.arange(1, 3001))


def test_a_name_is_not_a_network():
    with pytest.raises(InputError, match="give a Network"):
        InnerBound("paper")


def test_importing_loads_neither_scipy_solvers_nor_matplotlib():
    heavy = "{'scipy.optimize', 'scipy.sparse', 'matplotlib'}"
    code = f"import sys, markov_downlink.bounds; sys.exit(bool({heavy} & set(sys.modules)))"
    subprocess.run([sys.executable, "-c", code], check=True)
