"""`score_learner` and `score --learner`, with learners that are cheap to run."""

import contextlib
import json
import random
import subprocess
import sys
import threading
import time
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from markov_downlink import (
    InputError,
    PolicyError,
    Wrapped,
    load_scenario,
    policy_factory,
    score,
    score_learner,
)
from markov_downlink.evaluation import LearnerScore, Score
from markov_downlink.experiments.suite._playing import channels_digest
from markov_downlink.experiments.suite._references import references
from markov_downlink.experiments.suite.learners._job import _training_network

STORED = Path(__file__).parents[2] / "stored" / "learner-score-1.json"
# Its result depends on its episodes, on the global generators and on a global variable.
SOURCE = """
import random, time
from pathlib import Path
from markov_downlink import InputError

calls = []

def learner(task, seed):
    calls.append(seed)
    env = task.make()
    env.reset()
    total = sum(env.step(env.action_space.sample())[1] for _ in range(100))
    for _ in range(int(abs(total)) % 50 + random.randrange(50) + len(calls)):
        env.step(0)
    task.checkpoint("random")
    return "myopic"

def fragile(task, seed):
    with open("calls", "a") as log:
        log.write(str(seed))
    if seed == 1 and not Path("fixed").exists():
        return 1 / 0
    return "myopic"

def waits(task, seed):
    with open("calls", "a") as log:
        log.write(str(seed))
    while seed == 1 and not Path("fixed").exists():
        time.sleep(0.05)
    return "myopic"
"""


@pytest.fixture
def mine(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("mine.py").write_text(SOURCE)


def here(learner, task="bandit-2", **settings):
    """Score a function in this process."""
    return score_learner(
        learner, **{"task": task, "budget": 1000, "seeds": 1, "jobs": 1} | settings
    )


def play(task, slots):
    env = task.make()
    env.reset()
    return [env.step(0)[1] for _ in range(slots)]


def without_times(scored):
    return scored.tasks, [
        (one.slots_used, one.curve) for row in scored.training.values() for one in row
    ]


class Myopic:
    """A model that draws from its own generator and from Python's in every slot."""

    def __init__(self):
        self.generator = np.random.default_rng(0)

    def predict(self, observation, state, episode_start, deterministic):
        self.generator.random(), random.random()
        return observation["belief"].argmax(axis=1), None


def test_the_final_policy_scores_as_it_does_by_itself():
    def learner(task, seed):
        task.checkpoint("random")
        play(task, 600)
        task.checkpoint("whittle")
        play(task, 450)
        return "myopic"

    scored, alone = here(learner), score("myopic", task="bandit-2")
    assert scored.tasks == alone.tasks
    assert scored.to_dict().keys() == {*alone.to_dict(), "budget", "training"}
    (record,) = scored.training["bandit-2"]
    # On this task, random scores 0 and whittle scores 1 by definition.
    points = [(0, 0), (600, 1), (1050, alone.score)]
    assert [(one.slots, one.score) for one in record.curve] == points
    assert record.slots_used == 1050


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ({"budget": 1e5, "seeds": 3}, None),
        ({"budget": 1e6, "seeds": 4}, None),
        ({"budget": 2e5, "seeds": 3}, "official budgets"),
        ({"budget": 1e5, "seeds": 2}, "at least 3 seeds"),
        ({"budget": 1e5, "seeds": 3, "quick": True}, "a quarter of the runs"),
    ],
)
def test_only_the_protocol_is_comparable(settings, reason):
    scored = here(lambda task, seed: "myopic", **settings)
    assert scored.comparable == (reason is None) == ("not comparable" not in repr(scored))
    assert (reason or "") in repr(scored)


def test_the_interval_covers_the_spread_of_the_seeds():
    scored = here(lambda task, seed: "whittle" if seed else "random", seeds=3)
    assert scored.matrix.tolist() == [[0], [1], [1]]
    low, high = scored["bandit-2"].score_interval
    assert low < 0.4
    assert high >= 1


@pytest.mark.parametrize("caught", [(), Exception, BaseException])
def test_a_learner_over_its_budget_gets_no_score(caught):
    def learner(task, seed):
        with contextlib.suppress(caught):
            play(task, 1051)
        return "myopic"

    with pytest.raises(PolicyError, match=r"test_learners.py, line \d+: .*budget of 1,000 slots"):
        here(learner)


@pytest.mark.parametrize(
    ("learner", "message"),
    [
        (lambda task, seed: None, "the learner returned None, which is not a policy"),
        (lambda task, seed: "myopci", "unknown policy 'myopci'"),
        (lambda task, seed: task.checkpoint(3), "task.checkpoint got 3"),
        (lambda task, seed: task.make(load=0.1), "does not take 'load'"),
        (lambda task, seed: task.make().step(99), "action 99 is out of range"),
        (lambda task, seed: sys.exit(0), "SystemExit"),
        (lambda task, seed: lambda observation: observation["typo"], "KeyError"),
    ],
)
def test_a_bug_is_reported_with_its_line(learner, message):
    with pytest.raises(PolicyError, match=rf"test_learners.py, line \d+: .*{message}"):
        here(learner)


def test_a_refused_task_is_listed_and_counts_zero(tmp_path):
    def learner(task, seed):
        if task.servers > 1:
            raise InputError("one server only")
        return "whittle"

    scored = here(learner, ["bandit-2", "bandit-4-k2"], out=tmp_path)
    assert scored.matrix.tolist() == [[1, 0]]
    assert scored.training["bandit-4-k2"][0].curve == []
    assert "one server only" in repr(scored)
    assert "one server only" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_checkpoint_changes_nothing_and_takes_none_of_the_learners_time():
    seen = []

    def learner(task, seed):
        model, env = Myopic(), task.make()
        env.reset()
        if not seen:
            assert task.checkpoint(model) is None
            task.checkpoint(policy_factory(lambda network: time.sleep(1) or model))
        rewards = [env.step(0)[1] for _ in range(100)]
        seen.append((rewards, model.generator.random(), random.random()))
        return "myopic"

    record = here(learner).training["bandit-2"][0]
    here(learner)
    assert seen[0] == seen[1]
    assert (len(record.curve), record.slots_used) == (3, 100)
    assert record.wall_seconds < 1


def test_a_curve_has_a_limited_number_of_points_over_the_whole_budget():
    def learner(task, seed):
        for _ in range(200):
            play(task, 5)
            task.checkpoint("myopic")
        return "myopic"

    slots = [one.slots for one in here(learner).training["bandit-2"][0].curve]
    assert len(slots) == 31
    assert max(np.diff(slots)) <= 50


def test_a_learners_factory_is_not_told_the_statistics():
    told = []

    @policy_factory
    def factory(network):
        told.append(hasattr(network, "p01"))
        return Myopic()

    here(lambda task, seed: factory, quick=True)
    assert set(told) == {False}


def test_envs_have_the_defaults_of_the_tasks_id():
    def learner(task, seed):
        env, real = task.make(), gym.make("MarkovOnOffDownlink-Queues3-v0")
        assert env.observation_space == real.observation_space
        env.reset()
        steps = [env.step(0) for _ in range(10_000)]
        assert [step[3] for step in steps] == [False] * 9_999 + [True]
        assert steps[-1][1] == -steps[-1][0]["queues"].sum()
        return "myopic"

    here(learner, "queues-3", budget=10_000, quick=True)


def test_training_does_not_replay_the_scored_traces():
    name = "wild-rotating-4"
    assert channels_digest(_training_network(name)) != references()[name].channels


@pytest.mark.skipif(sys.platform != "linux", reason="it forks")
@pytest.mark.filterwarnings("ignore")
def test_envs_in_other_processes_are_refused():
    def learner(task, seed):
        with contextlib.suppress(Exception):
            envs = gym.vector.AsyncVectorEnv([task.make], context="fork")
            with contextlib.closing(envs):
                envs.reset()
                envs.step([0])
        return "myopic"

    with pytest.raises(PolicyError, match=r"another process.*task\.make_vec"):
        here(learner)


def test_results_do_not_depend_on_the_workers(mine):
    one, two = (here("mine.py:learner", seeds=3, jobs=jobs) for jobs in (1, 2))
    assert without_times(one) == without_times(two)
    assert len({record.slots_used for record in one.training["bandit-2"]}) > 1


def test_a_function_runs_on_workers_or_else_here(capsys):
    def learner(task, seed):
        play(task, int(sum(play(task, 100))) + random.randrange(100))
        return "myopic"

    lock = threading.Lock()
    expected = without_times(here(learner))
    assert without_times(here(lambda task, seed: learner(task, seed), jobs=2)) == expected
    assert "pickled" not in capsys.readouterr().err
    assert without_times(here(lambda task, seed: lock and learner(task, seed), jobs=2)) == expected
    assert "cannot be pickled" in capsys.readouterr().err


def test_the_other_jobs_go_on_after_a_crash_and_are_not_run_again(mine, run):
    command = "score --learner mine.py:fragile --budget 1e4 --task bandit-2 --jobs 1 --out o --json"
    Path("o").mkdir()
    Path("o/score.json").write_text("an earlier score")
    code, out, err = run(*command.split())
    assert (code, out, Path("calls").read_text()) == (2, "", "012")
    assert "mine.py, line 22: ZeroDivisionError" in err
    assert "bandit-2 with seed 1" in err
    assert "1 of 3 jobs failed" in err
    assert sorted(path.name for path in Path("o").iterdir()) == ["previous", "unfinished"]

    Path("fixed").touch()
    code, out, err = run(*command.split())
    assert (code, Path("calls").read_text()) == (0, "0121")
    assert json.loads(out) == LearnerScore.load("o/score.json").to_dict()
    assert json.loads(out)["budget"] == 10_000
    assert not Path("o/unfinished").exists()
    for name in ("report.html", "table.md", "table.tex"):
        assert "10,000 slots, not comparable" in Path("o", name).read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "Missing option '--policy'"),
        ("--learner mine.py:learner --policy rr", "--policy cannot be combined"),
        ("--learner mine.py:learner --verify score.json", "--verify cannot be combined"),
        ("--policy rr --budget 1e5", "only for --learner"),
        ("--learner mine.py:learner --budget 0", "budget is 0"),
        ("--learner mine.py:learner --seeds 0", "seeds is 0"),
        ("--learner mine.py:lerner", "you could write learner or"),
        ("--learner mine.py", "does not name a function"),
        ("--learner absent.py:learner", "does not exist"),
        ("--learner ppo", "unknown learner 'ppo'"),
    ],
)
def test_bad_arguments_are_refused_before_any_work(arguments, message, mine, run):
    code, _, err = run("score", *arguments.split())
    assert (code, message in err, Path("out").exists()) == (2, True, False)


def test_a_stored_score_loses_nothing():
    assert LearnerScore.load(STORED).to_dict() == json.loads(STORED.read_text())
    with pytest.raises(InputError, match=r"read it with LearnerScore\.load"):
        Score.load(STORED)


@pytest.mark.slow
def test_a_killed_command_resumes(mine):
    words = "-m markov_downlink score --learner mine.py:waits --task bandit-2 --jobs 1 --out o"
    command, deadline = [sys.executable, *words.split()], time.monotonic() + 120
    with subprocess.Popen(command) as process:
        try:
            while not (Path("calls").exists() and Path("calls").read_text() == "01"):
                assert process.poll() is None
                assert time.monotonic() < deadline
                time.sleep(0.05)
        finally:
            process.kill()
    Path("fixed").touch()
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "Resuming: 1 of 3" in done.stderr
    assert Path("calls").read_text() == "0112"


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_a_cluster_gives_the_same_results(mine):
    distributed = pytest.importorskip("distributed")
    loopback = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=2, **loopback) as cluster:
        for learner in ("mine.py:learner", lambda task, seed: play(task, 9) and "myopic"):
            there = here(learner, seeds=3, jobs=3, scheduler=cluster.scheduler_address)
            assert without_times(there) == without_times(here(learner, seeds=3))


def stock_ppo(task, seed):
    from stable_baselines3 import PPO

    return PPO("MultiInputPolicy", task.make()).learn(task.budget)


def normalised(task, seed):
    from stable_baselines3 import PPO
    from stable_baselines3.common.vec_env import VecNormalize

    envs = VecNormalize(task.make_vec_env(8, scores=True))
    assert not hasattr(envs.get_attr("network")[0], "p01")
    model = PPO("MultiInputPolicy", envs, n_steps=128, n_epochs=1).learn(task.budget // 2)
    task.checkpoint(model)
    return model.learn(task.budget // 2)


def masked(task, seed):
    from sb3_contrib import MaskablePPO

    envs = task.make_vec_env(8, data_only=True)
    return MaskablePPO("MultiInputPolicy", envs, n_steps=256, n_epochs=1).learn(task.budget)


def flattened(task, seed):
    from sb3_contrib import MaskablePPO

    env = gym.wrappers.FlattenObservation(task.make())
    return MaskablePPO("MlpPolicy", env, n_epochs=1).learn(task.budget)


def stacked(task, seed):
    from stable_baselines3 import PPO
    from stable_baselines3.common.vec_env import VecFrameStack

    envs = VecFrameStack(task.make_vec_env(8, flat=True), 2)
    model = PPO("MlpPolicy", envs, n_steps=256, n_epochs=1).learn(task.budget)
    return Wrapped(model, vec_env=lambda envs: VecFrameStack(envs, 2), flat=True)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("learner", "task"),
    [
        (stock_ppo, "unknown-8-k3"),
        (stock_ppo, "queues-3"),
        (normalised, "unknown-4"),
        (masked, "unknown-8-k3"),
        (flattened, "bandit-2"),
        (stacked, "unknown-4"),
    ],
)
def test_stable_baselines3_models_are_played(learner, task):
    scored = here(learner, task, budget=2000, quick=True)
    assert scored[task].played[0].refusal is None
    assert scored.training[task][0].slots_used == 2048
    assert len(scored.training[task][0].curve) == 1 + (learner is normalised)


@pytest.mark.slow
def test_subproc_vec_env_is_refused():
    def learner(task, seed):
        from stable_baselines3.common.vec_env import SubprocVecEnv

        SubprocVecEnv([task.make])

    with pytest.raises(PolicyError, match=r"another process.*task\.make_vec_env"):
        here(learner, jobs=2)


def test_a_factory_that_is_returned_by_name_gets_no_statistics(mine):
    Path("named.py").write_text(
        "from markov_downlink import policy_factory\n"
        "@policy_factory\n"
        "def build(network):\n"
        "    first = network.p01.argmax()\n"
        "    return lambda seen: first\n"
    )
    result = here(lambda task, seed: "named.py:build", quick=True)
    assert "not told p01" in result["bandit-2"].played[0].refusal


def test_a_wrong_call_of_the_package_is_a_crash_and_no_refusal():
    with pytest.raises(PolicyError, match=r"test_learners\.py, line \d+: .*no-such-scenario"):
        here(lambda task, seed: load_scenario("no-such-scenario"))
