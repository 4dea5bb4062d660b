"""The shipped agents, against reference values and the classical policies."""

import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
from networks import MIXED3
from playing import ENV, play

from markov_downlink import Network, evaluate, load_scenario, make_policy
from markov_downlink.agents import SHIPPED
from markov_downlink.evaluation import portable

FLOODED = load_scenario("mixed8", initial_queues=[0] * 7 + [10_000]).network
each_agent = pytest.mark.parametrize("agent", SHIPPED)


@each_agent
def test_it_is_small_and_needs_no_torch(agent):
    assert SHIPPED[agent].stat().st_size < 200_000
    program = (
        "import sys, markov_downlink as m\n"
        "assert not {'torch', 'matplotlib', 'scipy', 'numba'} & set(sys.modules)\n"
        f"m.evaluate('paper', {agent!r}, slots=100)\n"
        "print(sorted({'torch', 'stable_baselines3', 'matplotlib'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "[]\n"


@each_agent
def test_it_beats_the_heuristics_on_mixed8(agent):
    evaluation = evaluate("mixed8", ["maxweight", "qrr-data", agent], slots=100_000)
    assert evaluation[agent].stable is True
    for pair in evaluation.differences[1:]:
        assert pair.mean_backlog_interval[1] < 0


@each_agent
def test_it_is_near_the_optimum(agent):
    saturated = evaluate(MIXED3.replace(weights=[2, 3, 1]), ["optimal", agent])
    assert saturated[agent].regret_interval[1] < 0.005 * saturated.optimum["value"]
    queued = evaluate(load_scenario(p01=[0.1, 0.3], load=0.8), ["optimal", agent])
    assert queued[agent].regret_interval[1] < 0.03 * queued.optimum["value"]


@each_agent
def test_a_long_queue_drains(agent):
    result = evaluate(FLOODED, agent, warmup=600_000, runs=2).results[0]
    assert result.stable is True
    assert result.mean_backlog < 33.4  # MaxWeight's


def test_it_is_stable_near_the_true_boundary():
    """The true boundary of mixed3 is at load 1.12."""
    evaluation = evaluate(
        load_scenario("mixed3", load=1.09), ["maxweight", "pretrained"], slots=400_000
    )
    assert evaluation["pretrained"].stable is True
    assert evaluation.differences[0].mean_backlog_interval[1] < 0


def test_it_keeps_up_with_myopic_on_alternating_channels():
    network = Network([0.9, 0.9, 0.3], [0.9, 0.9, 0.3])
    result = evaluate(network, "pretrained", slots=50_000).results[0]
    assert result.sum_throughput_interval[1] > 0.730


def test_it_regrets_less_than_thompson_sampling():
    evaluation = evaluate("unknown-redrawn", ["thompson", "pretrained"], slots=2_000, runs=200)
    assert evaluation.differences[0].sum_throughput_interval[0] > 0


def test_hidden_statistics_cost_it_little_once_it_has_learned():
    known, hidden = (
        evaluate(name, "pretrained", warmup=20_000, slots=40_000).results[0].mean_backlog
        for name in ("mixed8", "unknown")
    )
    assert hidden < 1.15 * known


def test_a_heavier_user_gets_a_shorter_queue():
    even, uneven = (
        evaluate(load_scenario("mixed3", weights=weights), "pretrained", slots=50_000).results[0]
        for weights in (1, [1, 4, 1])
    )
    assert uneven.user_backlog_interval[1][1] < even.user_backlog_interval[1][0]
    assert np.dot(uneven.user_backlog, [1, 4, 1]) < np.dot(even.user_backlog, [1, 4, 1])


def test_the_first_agent_is_the_one_that_was_released():
    assert portable("pretrained-v1").fingerprint.startswith("cb4f3295a41f13e9")


def test_weights_do_not_move_the_first_agent_when_it_has_queues():
    equal, unequal = (
        evaluate(load_scenario(weights=weights), "pretrained-v1", slots=5000).results[0]
        for weights in (1, [100, 1])
    )
    assert unequal.mean_backlog == equal.mean_backlog


def test_maxweight_takes_over_from_the_first_agent_at_a_long_queue():
    env = gym.make(ENV, scenario=FLOODED)
    names = ("pretrained-v1", "maxweight")
    assert np.array_equal(*(play(env, make_policy(name, env), 200)["action"] for name in names))
