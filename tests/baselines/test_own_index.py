"""`index_policy` with memory, what it compiles, and its errors."""

import json
import math
import os
import pickle
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import numba
import numpy as np
import pytest
from networks import LOSSY3, MIXED3, MIXED8
from playing import ENV, play

from markov_downlink import PolicyError, evaluate, index_policy, make_policy

SLOTS = 300
TEAM = MIXED8.replace(arrival_rates=None, servers=3, known_statistics=False)
KNOWN = TEAM.replace(known_statistics=True)
TABLE = np.ones(3)


@index_policy
class UCB:
    slots = uses = acks = 0

    def update(self, user):
        self.uses += 1
        self.acks += user.ack == 1

    def index(self, user):
        self.slots += 1
        if self.uses == 0:
            return math.inf
        return self.acks / self.uses + math.sqrt(2 * math.log(self.slots) / self.uses)


@pytest.mark.parametrize("network", [LOSSY3.replace(arrival_rates=None), TEAM])
def test_memory_follows_the_feedback_in_predict_and_in_rollouts(network):
    env = gym.make(ENV, scenario=network)
    policy = make_policy(UCB, env)
    play(env, policy, 20, seed=1)  # the next episode must forget this one
    seen = play(env, pickle.loads(pickle.dumps(policy)), SLOTS)
    feedback = np.where(seen["age"] == 1, seen["ack"], 0)
    uses, acks = np.cumsum(feedback != 0, axis=0), np.cumsum(feedback == 1, axis=0)
    for slot, action in enumerate(seen["action"]):
        bounds = [
            ack / use + math.sqrt(2 * math.log(slot + 1) / use) if use else math.inf
            for ack, use in zip(acks[slot], uses[slot], strict=True)
        ]
        order = np.lexsort((-seen["age"][slot], -np.array(bounds)))
        assert np.atleast_1d(action).tolist() == order[: network.servers].tolist()
    result = evaluate(network, UCB, slots=SLOTS, runs=1, warmup=0)["UCB"]
    assert result.weighted_throughput == pytest.approx(seen["reward"].mean())
    assert not result.told_statistics


def test_each_env_of_a_batch_and_each_run_has_its_own_memory():
    envs = gym.make_vec(ENV, 3, scenario=TEAM)
    together = play(envs, make_policy(UCB, envs), SLOTS)["action"]
    env = gym.make(ENV, scenario=TEAM)
    assert np.array_equal(together[:, 2], play(env, make_policy(UCB, env), SLOTS, 2)["action"])
    ours, built_in = evaluate(TEAM.replace(weights=1), [UCB, "ucb"], slots=SLOTS, runs=4).results
    assert ours.throughput == built_in.throughput


def test_statistics_read_in_either_method_make_it_a_reference():
    @index_policy
    class Peeking:
        last = 0

        def update(self, user):
            self.last = user.p01

        def index(self, user):
            return self.last

    assert Peeking.needs_statistics()
    assert index_policy(lambda user: user.p01 == user.p10).needs_statistics()


def test_an_index_compiles_once_and_shares_its_kernels():
    def compiles(policy, networks):
        with numba.core.event.install_recorder("numba:compile") as recorder:
            for network in networks:
                evaluate(network, policy, slots=64, runs=2)
        return {event.data["dispatcher"].__name__ for _, event in recorder.buffer}

    networks = [MIXED3, LOSSY3, MIXED8.replace(servers=2), MIXED3.replace(arrival_rates=0.1)]
    compiles(index_policy(lambda user: user.belief), networks)
    second = index_policy(lambda user: user.queue * user.success)
    assert not any("rollout" in name for name in compiles(second, networks[:1]))
    assert compiles(second, networks[1:]) == set()


@pytest.mark.slow
def test_a_scripts_index_reaches_another_process():
    """joblib and Dask pickle the code of a script's own functions, and not just their names."""

    @index_policy
    class Local:
        mean = 1.0

        def index(self, user):
            return self.mean * user.age

    here = evaluate(TEAM, Local, slots=64)["Local"].throughput
    program = (
        "import pickle, sys, markov_downlink\n"
        "given = pickle.load(sys.stdin.buffer)\n"
        "print(markov_downlink.evaluate(*given, slots=64)['Local'].throughput)"
    )
    sent = numba.core.serialize.dumps((TEAM, Local))
    assert json.loads(subprocess.check_output([sys.executable, "-c", program], input=sent)) == here


def line_of(text):
    lines = Path(__file__).read_text(encoding="utf-8").splitlines()
    return rf"test_own_index\.py, line {1 + [one.strip() for one in lines].index(text)}: "


def plain(age):
    return age


@numba.njit
def misspelt(user):
    return user.beleif


def calls_plain(user):
    """The failing line is not this function's first line."""
    return plain(user.age)


class Undeclared:
    mean = 0.5

    def update(self, user):
        self.count += 1

    def index(self, user):
        return self.mean


@pytest.mark.parametrize(
    ("index", "line", "message"),
    [
        (calls_plain, "return plain(user.age)", "put @numba.njit"),
        (lambda user: misspelt(user), "return user.beleif", r"beleif.*user\.belief"),
        (Undeclared, "self.count += 1", r"count.*self\.mean$"),
        (type("Empty", (), {"index": plain}), "index_policy(index)", "has no memory"),
        (type("Listed", (), {"index": plain, "last": []}), "index_policy(index)", "has last"),
        (type("Made", (), {"index": plain, "__init__": plain}), "index_policy(index)", "__init__"),
        (type("Idle", (), {"mean": 0}), "index_policy(index)", "needs a method index"),
    ],
)
def test_what_does_not_compile_shows_its_line(index, line, message):
    with pytest.raises(PolicyError, match=f"{line_of(line)}.*{message}"):
        index_policy(index)


def divides(user):
    share = user.queue / user.queue
    return share + 1


def overruns(user):
    entry = TABLE[user.age]
    return entry + user.age


class Asserts:
    uses = 0

    def update(self, user):
        self.uses += 1
        assert_few(self.uses)

    def index(self, user):
        return user.age


def few(uses):
    if uses > 5:
        raise ValueError("too many")


assert_few = numba.njit(few)


@pytest.mark.parametrize(
    ("index", "line", "message"),
    [
        (divides, "share = user.queue / user.queue", "scored NaN .* queue 0"),
        (overruns, "entry = TABLE[user.age]", "raised IndexError.* age 3"),
        (Asserts, 'raise ValueError("too many")', "raised ValueError: too many"),
    ],
)
def test_a_failure_in_compiled_code_shows_its_line(index, line, message):
    network = MIXED3.replace(arrival_rates=0.1)
    policy, env = index_policy(index), gym.make(ENV, scenario=network)
    with pytest.raises(PolicyError, match=f"{line_of(line)}.*{message}"):
        evaluate(network, policy, slots=SLOTS, runs=3)
    with pytest.raises(PolicyError, match=f"{line_of(line)}.*{message}"):
        play(env, make_policy(policy, env), SLOTS)


def test_memory_plays_the_same_without_the_compiler():
    program = (
        "from test_own_index import *\n"
        "print(evaluate(KNOWN, UCB, slots=64, runs=1)['UCB'].throughput)"
    )
    folders = os.pathsep.join([str(Path(__file__).parent), *sys.path])
    settings = os.environ | {"NUMBA_DISABLE_JIT": "1", "PYTHONPATH": folders}
    printed = subprocess.check_output([sys.executable, "-c", program], env=settings)
    compiled = evaluate(KNOWN, UCB, slots=64, runs=1)
    assert json.loads(printed) == compiled["UCB"].throughput
