"""Tests `score` and its command as a user would call them."""

import csv
import json
import shutil
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from markov_downlink import (
    InputError,
    PolicyError,
    Wrapped,
    __version__,
    evaluate,
    index_policy,
    load_scenario,
    make_policy,
    policy_factory,
    score,
)
from markov_downlink.agents import SHIPPED
from markov_downlink.evaluation import Score
from markov_downlink.experiments.suite._entry import seeds_of
from markov_downlink.experiments.suite._playing import TaskJob
from markov_downlink.experiments.suite._rivals import SCORES
from markov_downlink.experiments.suite._tables import task_table

STORED = Path(__file__).parents[2] / "stored" / "1"
MINE = """
from markov_downlink import index_policy

@index_policy
def mine(user):
    return user.queue * user.belief
"""
ODD_LABEL = r"[a]_b & 50% <script>|$x$ \input{y}--#ε"


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


class Always:
    """A policy that always serves user 0."""

    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        return np.zeros(len(observation["ack"]), int), None


def test_a_file_gets_its_score_and_its_tables(run):
    Path("mine.py").write_text(MINE)
    tasks = ["--task", "queues-3", "--task", "unknown-4"]
    code, out, _ = run(
        "score", "--policy", "mine.py:mine", *tasks, "--label", ODD_LABEL, "--out", "o"
    )
    scored, same = Score.load("o/score.json"), Score.load(SCORES / "maxweight.json")
    assert (code, scored.comparable, scored.whole_suite) == (0, True, False)
    assert scored["queues-3"] == same["queues-3"]
    assert scored["unknown-4"].score == 0
    assert "Counts 0 on unknown-4: it needs the statistics" in out
    row = (
        r"{[a]\_b \& 50\% \textless{}script\textgreater{}\textbar{}\$x\$ "
        r"\textbackslash{}input\{y\}-{}-\#\ensuremath{\epsilon}} & "
    )
    assert row in out
    assert row in Path("o/table.tex").read_text()
    assert r"| \[a\]\_b \& 50% \<script\>\|\$x\$ " in Path("o/table.md").read_text()
    assert "<script>" not in Path("o/report.html").read_text("utf-8")
    with Path("o/matrix.csv").open(newline="") as file:
        assert list(csv.reader(file)) == [["queues-3", "unknown-4"], [*map(str, scored.matrix[0])]]


def test_a_quick_score_of_a_track_is_marked(run):
    code, out, _ = run("score", "--policy", "whittle", "--track", "bandit", "--quick", "--json")
    scored = json.loads(out)
    assert (code, scored["comparable"], len(scored["tasks"])) == (0, False, 8)
    assert scored["score"] == scored["tracks"]["bandit"] == pytest.approx(1, abs=0.01)
    assert scored["score_interval"][0] <= scored["score"] <= scored["score_interval"][1]
    assert "whittle (quick)" in Path("out/score-whittle/table.tex").read_text()


def test_giving_up_on_a_light_user_scores_nothing():
    @index_policy
    def all_but_the_lightest(user):
        return user.queue * user.belief * (user.arrival_rate > 0.05) - (user.arrival_rate < 0.05)

    scored = score(all_but_the_lightest, task="queues-8-heavy", quick=True)
    runs = scored.tasks[0].played[0]
    assert (scored.score, runs.abandoned) == (0, [1] * 4)
    # Users' programs and stored files know the share of abandoned runs by the name `starved`.
    assert runs.starved == [1] * 4
    stored = {"figures": runs.figures, "starved": [1] * 4, "refusal": None, "sees_state": False}
    assert scored.to_dict()["tasks"][0]["played"] == [stored]
    table = task_table(scored)
    assert table.rows[0][table.header.index("runs abandoned")] == "100%"


def test_a_policy_in_memory_plays_what_it_can():
    def by_belief(observation):
        return observation["belief"].argmax()

    assert "hides" in score(by_belief, task="unknown-4").tasks[0].played[0].refusal
    built = make_policy("maxweight", "mixed3")
    assert "another network" in score(built, task="queues-3").tasks[0].played[0].refusal
    runs = score(Always(), task="bandit-2", quick=True).tasks[0].played[0]
    expected = 1.179 * 0.258 / (0.258 + 0.332)
    # 64 runs of 4,000 slots of a chain whose variance a slot is π(1 - π)(2 / 0.59 - 1).
    assert np.mean(runs.figures) == pytest.approx(expected, abs=4 * 1.179 * (0.59 / 256e3) ** 0.5)


def test_a_factory_may_return_a_baseline_where_statistics_are_hidden():
    def played(name):
        factory = policy_factory(lambda network: make_policy(name, network))
        return score(factory, task="unknown-4", quick=True).tasks[0].played[0]

    assert played("ucb") == Score.load(SCORES / "ucb.json")["unknown-4"].played[0].first(4)
    assert "not told" in played("whittle").refusal


def test_a_wrapper_that_is_shown_the_states_is_marked():
    network = load_scenario("bandit-2")
    assert evaluate(network, Wrapped(Always(), reveal_state=True), slots=32).results[0].sees_state
    assert not evaluate(network, Wrapped(Always()), slots=32).results[0].sees_state


def test_a_bug_stops_the_score_at_its_line():
    Path("mine.py").write_text("def mine(observation):\n    return 1 // 0\n")
    with pytest.raises(PolicyError, match=r"mine.py, line 2: ZeroDivisionError.*on bandit-2"):
        score("mine.py:mine", task="bandit-2")


def test_training_seeds_are_pooled_only_if_named():
    with pytest.raises(InputError, match="--label"):
        score(["myopic", "whittle"], task="bandit-3")
    with pytest.raises(InputError, match="same policy"):
        score(["myopic", "myopic"], task="bandit-3", label="twice")
    pooled = score(["myopic", "whittle"], task="bandit-3", label="both", quick=True)
    myopic, whittle = pooled.matrix[:, 0]
    assert pooled.score == pytest.approx((myopic + whittle) / 2, abs=1e-6)
    assert pooled.score_interval[0] < myopic < whittle == pooled.score_interval[1]


def test_every_form_of_a_score_says_what_was_refused(run):
    said = "2 of 3 tasks were refused.\nCounts 0 on unknown-4 and unknown-16: it needs the stat"
    tasks = ["bandit-2", "unknown-4", "unknown-16"]
    scored = score("maxweight", task=tasks, quick=True)
    assert said in str(scored)
    assert said in repr(scored)  # which a notebook shows
    command = ["score", "--policy", "maxweight", *(f"--task={task}" for task in tasks), "--quick"]
    assert said in run(*command, "--out", "o")[1]
    assert "2 of 3 tasks were refused." in Path("o/report.html").read_text("utf-8")
    assert said in run(*command, "--json")[2]
    assert said in run("score", "--verify", "o/score.json", "--policy", "maxweight")[1]
    assert "refused" not in str(score("maxweight", task="bandit-2", quick=True))
    pooled = score(["maxweight", "ucb"], task="unknown-4", label="both", quick=True)
    assert "1 of 1 tasks was refused.\nCounts 0 on unknown-4 (1 of 2 training seeds)" in str(pooled)


def test_copies_of_an_agent_are_not_training_seeds():
    for folder in ("a/queues-3", "b/queues-3"):
        shutil.copytree(STORED / "run", folder)
    shutil.copy(SHIPPED["pretrained"], "shipped.safetensors")
    for name in ("mine.py", "copy.py"):
        Path(name).write_text(MINE)
    always, factory = Always(), policy_factory(lambda network: Always())
    for seeds in (
        ["a/queues-3", "myopic", "b/queues-3"],
        ["a/{task}", "b/{task}"],
        ["a/{task}", Path("b/queues-3")],
        ["pretrained", "shipped.safetensors"],
        ["mine.py:mine", "./mine.py:mine"],
        ["mine.py:mine", "copy.py:mine"],
        [always, always],
        [always.predict, always.predict],
        [factory, factory],
    ):
        with pytest.raises(InputError, match=rf"seeds 1 and {len(seeds)} .* are the same policy"):
            score(seeds, task=["queues-3", "bandit-2"], label="copies", quick=True)


def test_copies_of_a_source_that_load_different_weights_are_training_seeds():
    for seed in "01":
        Path(seed).mkdir()
        Path(seed, "weight.txt").write_text(seed)
        Path(seed, "mine.py").write_text(
            "import pathlib\nfrom markov_downlink import index_policy\n"
            "SIGN = 1 - 2 * int(pathlib.Path(__file__).with_name('weight.txt').read_text())\n"
            "@index_policy\ndef mine(user):\n    return SIGN * user.belief\n"
        )
    scored = score(["0/mine.py:mine", "1/mine.py:mine"], task="bandit-2", label="m", quick=True)
    assert scored.tasks[0].played[0] != scored.tasks[0].played[1]


def test_one_file_under_two_names_is_not_two_training_seeds():
    Path("twice.py").write_text("def mine(seen):\n    return 0\n")
    with pytest.raises(InputError, match="are the same policy"):
        score(["twice.py:mine", "twice:mine"], task="bandit-2", label="m", quick=True)


def test_a_score_names_the_release_that_computed_it():
    assert score("random", task="bandit-2", quick=True).release == __version__


def test_other_seeds_with_the_same_results_get_a_warning(capsys):
    score([Always(), Always()], task="bandit-2", label="alike", quick=True)
    assert "gave the same results on every task" in capsys.readouterr().err


@pytest.mark.slow
def test_models_with_the_same_weights_are_not_training_seeds():
    from stable_baselines3 import PPO

    env = gym.make("MarkovOnOffDownlink-Bandit2-v0", data_only=True)
    first, same, other = (PPO("MultiInputPolicy", env, seed=seed) for seed in (0, 0, 1))
    first.save("first.zip")
    same.save("same.zip")
    for seeds in ([first, same], ["first.zip", "same.zip"], [same, "first.zip"]):
        with pytest.raises(InputError, match="same policy"):
            score(seeds, task="bandit-2", label="copies", allow_pickle=True)
    assert len(seeds_of([first, other], ["bandit-2"], allow_pickle=False)) == 2


def test_each_task_may_have_an_agent_of_its_own():
    shutil.copytree(STORED / "run", "runs/queues-3")
    scored = score("runs/{task}", task=["queues-3", "queues-8"], quick=True)
    assert [task.played[0].refusal for task in scored.tasks] == [
        None,
        "there is no such file for this task",
    ]
    with pytest.raises(InputError, match="no file or folder for any task"):
        score("lost/{task}")


def test_it_resumes_after_a_kill_and_keeps_earlier_scores(monkeypatch):
    tasks, played, real = ["bandit-2", "bandit-3", "queues-3"], [], TaskJob.run

    def killed_at_third(self, *arguments):
        played.append(self.task)
        if len(played) == 3:
            raise KeyboardInterrupt
        return real(self, *arguments)

    whole = score("myopic", task=tasks, quick=True, out="o")
    monkeypatch.setattr(TaskJob, "run", killed_at_third)
    with pytest.raises(KeyboardInterrupt):
        score("myopic", task=tasks, quick=True, out="o")
    damaged = next(Path("o/unfinished").glob("bandit-2-*"))
    damaged.write_text(damaged.read_text().replace("0.6", "0.7"))
    assert score("myopic", task=tasks, quick=True, out="o") == whole
    assert played == [*tasks, "bandit-2", "queues-3"]
    assert Score.load("o/previous/1/score.json") == whole
    assert not Path("o/unfinished").exists()


@pytest.mark.parametrize(
    ("options", "said"),
    [
        (["--track", "bandits"], "did you mean 'bandit'"),
        (["--task", "queues-9"], "unknown task"),
        (["--verify", "score.json", "--quick"], "drop --quick"),
        (["--label", " "], "give some text"),
    ],
)
def test_bad_options_cost_no_run(run, options, said):
    code, _, err = run("score", "--policy", "myopic", *options)
    assert (code, said in err, Path("out").exists()) == (2, True, False)


@pytest.mark.slow
def test_a_model_trained_on_a_task_is_scored_on_it():
    from stable_baselines3 import PPO

    env = gym.make("MarkovOnOffDownlink-Bandit2-v0", data_only=True)
    model = PPO("MultiInputPolicy", env, n_steps=512, seed=0).learn(4096)
    model.save("model.zip")
    tasks = ["--task", "bandit-2", "--task", "bandit-3", "--quick", "--out", "o"]
    command = ["-m", "markov_downlink", "score", "--policy", "model.zip", "--allow-pickle", *tasks]
    subprocess.run([sys.executable, *command], check=True)
    scored = Score.load("o/score.json")
    assert scored["bandit-2"] == score(model, task="bandit-2", quick=True)["bandit-2"]
    assert scored["bandit-2"].score > 0.3
    assert "3 users" in scored["bandit-3"].played[0].refusal
