"""An `index_policy` that draws random numbers follows the seed, however it is played."""

# ruff: noqa: NPY002, as numba compiles only the global generator

import json
import os
import random
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import numba
import numpy as np
import pytest
from networks import MIXED3
from playing import ENV, play

from markov_downlink import PolicyError, evaluate, index_policy, make_policy
from markov_downlink.evaluation.rollouts._players import CompiledPlayer

NETWORK = MIXED3.replace(arrival_rates=0.15)
SLOTS = 400


class Sampling:
    wins = losses = 1

    def update(self, user):
        self.wins += user.ack == 1
        self.losses += user.ack != 1

    def index(self, user):
        return user.queue * np.random.beta(self.wins, self.losses)


@numba.njit
def noise():
    return random.gauss(0, 1)


def noisy(user):
    return noise() + np.random.normal()


@pytest.fixture(scope="module", params=[Sampling, noisy])
def policy(request):
    return index_policy(request.param)


def backlog(policy, **options):
    return evaluate(NETWORK, policy, slots=SLOTS, runs=4, **options).results[0].mean_backlog


def test_the_seed_alone_decides_an_evaluation(policy):
    assert backlog(policy, jobs=1) == backlog(policy, jobs=1) == backlog(policy, jobs=3)


def test_cutting_a_rollout_changes_nothing(policy):
    whole, cut = (CompiledPlayer(policy(NETWORK), NETWORK, 0, range(1)) for _ in range(2))
    assert np.array_equal(whole.advance(SLOTS), sum(map(cut.advance, (1, 62, SLOTS - 63))))


def test_predict_draws_as_a_rollout_does_alone_and_in_a_batch(policy):
    env, envs = gym.make(ENV, scenario=NETWORK), gym.make_vec(ENV, 3, scenario=NETWORK)
    alone = play(env, make_policy(policy, env), SLOTS)
    together = play(envs, make_policy(policy, envs), SLOTS)
    assert np.array_equal(alone["action"], together["action"][:, 0])
    player = CompiledPlayer(policy(NETWORK), NETWORK, 0, range(1))
    player.advance(SLOTS - 1)
    assert np.array_equal(player.simulator.state.queues, alone["queues"][-1])


def test_rows_and_seeds_draw_independently():
    policy, rows = index_policy(lambda user: np.random.random()), 900
    seen = {key: np.ones((rows, 3), int) for key in ("ack", "age", "queues")}
    built, other = (make_policy(policy, NETWORK, seed=seed) for seed in (0, 1))
    first, second, third = (one.predict(seen)[0] for one in (built, built, other))
    error = (2 / 9 / rows) ** 0.5
    for agrees in (first == 0, first == second, first == third, first == np.roll(first, 1)):
        assert agrees.mean() == pytest.approx(1 / 3, abs=4 * error)


def test_other_generators_are_left_as_they_were():
    seed = numba.njit(lambda: random.seed(1))
    seed()
    expected = noise()
    seed()
    before = np.random.get_state()[1].tolist(), np.random.get_state()[2], random.getstate()
    env = gym.make(ENV, scenario=NETWORK)
    play(env, make_policy(index_policy(noisy), env), 5)
    assert noise() == expected
    assert (
        np.random.get_state()[1].tolist(),
        np.random.get_state()[2],
        random.getstate(),
    ) == before


def test_the_seed_holds_without_the_compiler():
    program = (
        "from test_own_random import *\n"
        "policy = index_policy(noisy)\n"
        "print([evaluate(NETWORK, policy, slots=64, runs=2, jobs=jobs).results[0].mean_backlog"
        " for jobs in (1, 2)])"
    )
    folders = os.pathsep.join([str(Path(__file__).parent), *sys.path])
    settings = os.environ | {"NUMBA_DISABLE_JIT": "1", "PYTHONPATH": folders}
    one, two = json.loads(subprocess.check_output([sys.executable, "-c", program], env=settings))
    assert one == two


def test_a_generator_object_is_refused_with_advice():
    generator = np.random.default_rng(0)
    with pytest.raises(PolicyError, match=r"generator object generator.*np\.random\.beta"):
        index_policy(lambda user: generator.random())
