"""Tests which policies are told hidden statistics, and the regret against one that is told."""

import json

import gymnasium as gym
import numpy as np
import pytest
from networks import MIXED3
from playing import ENV, assert_interval_near, play

from markov_downlink import InputError, Network, evaluate, index_policy, load_scenario, make_policy
from markov_downlink.baselines import Policy
from markov_downlink.bounds import RelaxedBound, optimum
from markov_downlink.evaluation import Evaluation

HIDDEN = MIXED3.replace(known_statistics=False)
SHORT = {"slots": 500, "runs": 2}


@index_policy
def stay_or_oldest(user):
    return 1e9 if user.ack > 0 and user.age == 1 else user.age


@index_policy
def believer(user):
    return user.belief


class Curious(Policy):
    name = "curious"

    def predict(self, observation, state=None, episode_start=None, deterministic=False):
        return np.full(len(observation["ack"]), self.network.stationary.argmax()), ()


def test_whoever_is_told_the_statistics_is_labelled_and_has_no_place():
    told = [believer, "maxweight", make_policy("myopic", MIXED3), Curious(MIXED3), "pretrained-v1"]
    rivals = [stay_or_oldest, "random", "ucb", "pretrained", lambda seen: 0]
    evaluation = evaluate(HIDDEN, [*rivals, *told], **SHORT)
    assert [one.told_statistics for one in evaluation.results] == [False] * 5 + [True] * 5
    rows = [line for line in str(evaluation).splitlines() if "(told the statistics)" in line]
    assert [row.split(")")[1].split()[0] for row in rows] == ["-"] * 5
    assert not evaluate(MIXED3, believer, **SHORT).results[0].told_statistics


def test_ones_own_class_and_function_are_not_told():
    with pytest.raises(InputError, match="not told stationary"):
        evaluate(HIDDEN, Curious, **SHORT)
    with pytest.raises(KeyError, match="belief"):
        evaluate(HIDDEN, lambda seen: seen["belief"].argmax(), **SHORT)


def test_an_index_without_statistics_plays_the_same_either_way():
    known, hidden = (evaluate(one, stay_or_oldest, warmup=0, **SHORT) for one in (MIXED3, HIDDEN))
    assert known.results[0].throughput == hidden.results[0].throughput


def test_the_regret_curve_has_its_closed_form():
    memoryless = Network([0.8, 0.2], [0.2, 0.8], weights=[1, 2], known_statistics=False)
    evaluation = evaluate(memoryless, ["random", "whittle"], slots=3_200, runs=16)
    result, slots = evaluation["random"], np.array(evaluation.regret_slots)
    assert (evaluation.warmup, evaluation.regret_reference, slots[-1]) == (0, "whittle", 3_200)
    assert_interval_near(
        result.cumulative_regret, result.cumulative_regret_interval, 16, 0.2 * slots
    )
    assert not any(evaluation["whittle"].cumulative_regret)
    assert Evaluation.from_dict(json.loads(json.dumps(evaluation.to_dict()))) == evaluation


@pytest.mark.parametrize("name", ["whittle", "genie", "thompson"])
@pytest.mark.parametrize("known", [False, True])
def test_a_redrawn_run_is_that_episode_of_the_env(name, known):
    scenario = load_scenario(
        "unknown-redrawn", known_statistics=known, drawn_from=[0.125, 0.25, 0.75]
    )
    env = gym.make(ENV, scenario=scenario)
    result = evaluate(scenario, name, slots=300, runs=1, warmup=0, seed=3)[name]
    earned = play(env, make_policy(name, env, seed=3), 300, seed=3)["reward"]
    assert earned.mean() == pytest.approx(result.sum_throughput)


def test_what_needs_fixed_channels_refuses_redrawn_ones():
    network = load_scenario("unknown-redrawn").network
    for ask in (RelaxedBound, lambda one: one.p01, lambda one: make_policy("whittle", one)):
        with pytest.raises(InputError, match="drawn"):
            ask(network)
    with pytest.raises(InputError, match="negatively correlated"):
        evaluate(network, "rr")


@pytest.mark.parametrize(("chance", "best"), [(0.9, 0.9), (0.3, 0.7)])
def test_channels_in_turn_have_a_known_optimum(chance, best):
    scenario = load_scenario("rotating", rotation=chance)
    evaluation = evaluate(scenario, ["optimal", "genie"], slots=20_000, runs=16, warmup=100)
    result = evaluation["optimal"]
    assert_interval_near(result.sum_throughput, result.sum_throughput_interval, 16, best)
    assert (optimum(scenario.network).value, evaluation["genie"].sum_throughput) == (best, 1)
    assert result.told_statistics
    with pytest.raises(InputError, match="take turns"):
        RelaxedBound(scenario.network)


@pytest.mark.parametrize(
    "index", [lambda user: user.belief == 1, lambda user: 1 if user.p01 else 0]
)
def test_any_use_of_what_is_hidden_makes_an_index_a_reference(index):
    assert index_policy(index).needs_statistics()


def test_a_reference_of_another_env_is_refused():
    envs = gym.make_vec("MarkovOnOffDownlink-UnknownRedrawn-v0", 2)
    envs.reset(seed=0)
    with pytest.raises(InputError, match="run it there"):
        evaluate("unknown-redrawn", make_policy("whittle", envs), **SHORT)


def test_a_policy_need_not_keep_its_network():
    class Bare(Policy):
        name = "bare"

        def __init__(self):
            pass

        def predict(self, observation, state=None, episode_start=None, deterministic=False):
            return np.ones(len(observation["ack"]), int), ()

    assert np.flatnonzero(evaluate(HIDDEN, Bare(), **SHORT)["bare"].throughput).tolist() == [1]


def test_the_values_to_draw_from_are_not_the_users():
    assert load_scenario(drawn_from=[0.1, 0.2, 0.3]).network.arrival_rates.tolist() == [0.27] * 2
