"""`score --verify` accepts honest files, and refuses edited ones."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from markov_downlink import score
from markov_downlink._support.tasks import TASKS
from markov_downlink.evaluation import Score
from markov_downlink.experiments.suite import verify_score
from markov_downlink.experiments.suite._results import score_of
from markov_downlink.experiments.suite._rivals import SCORES, shipped_scores
from markov_downlink.experiments.suite._verify import compare

STORED = Path(__file__).parents[2] / "stored" / "1" / "score.json"
AGENT = Score.load(SCORES / "pretrained.json")
SIGNS = np.tile([1, -1], 8)


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def remade(honest, change):
    """Change each task's measurements, and compute every score again, as a careful forger would."""
    runs = {task.name: [change(task, one) for one in task.played] for task in honest.tasks}
    return score_of(honest.policy, honest.fingerprints, runs, honest.quick)


def improved(task, runs, gain, scatter=0):
    """Return measurements that are better by the share `gain`, with `scatter` in the same unit."""
    factors = 1 + gain + scatter * SIGNS[: len(runs.figures)]
    factors = factors if TASKS[task.name].saturated else 1 / factors
    return replace(runs, figures=(runs.figures * factors).tolist())


def raised(task, runs, half_widths):
    """Raise a task's score by about so many half-widths of its interval."""
    low, high = task.score_interval
    trial = {task.name: [improved(task, runs, 0.001)]}
    slope = (score_of("", [None], trial, False).score - task.score) / 0.001
    return improved(task, runs, half_widths * (high - low) / 2 / slope)


def problems(claimed, honest=AGENT):
    """The replay is the honest score itself, so these tests need not play."""
    return " ".join(compare(claimed, honest, honest).problems)


def test_a_stored_score_opens_whole_and_verifies(run):
    assert Score.load(STORED).to_dict() == json.loads(STORED.read_text())
    code, out, _ = run("score", "--verify", STORED, "--policy", "maxweight")
    assert (code, "Verified exactly" in out) == (0, True)
    assert out.endswith("on 3 of the 32 tasks of suite-v1 (quick: not comparable)\n")
    code, out, _ = run("score", "--verify", STORED, "--policy", "myopic", "--json")
    assert (code, json.loads(out)["agrees"]) == (1, False)


@pytest.mark.parametrize("name", ["pretrained", "whittle", "overdue", "random", "genie"])
def test_a_run_that_rounding_has_changed_on_every_task_is_noise(name):
    """Some of these play exactly as a reference does, so their intervals have no width."""
    honest, generator = Score.load(SCORES / f"{name}.json"), np.random.default_rng(0)

    def with_one_group_changed(task, runs):
        # Changing the agent's weights by one part in a million moved a group by up to this much.
        figures = np.array(runs.figures)
        if figures.size:
            figures[generator.integers(16)] += generator.uniform(-0.16, 0.16) * figures.std(ddof=1)
        return replace(runs, figures=figures.tolist())

    elsewhere = remade(honest, with_one_group_changed)
    assert problems(elsewhere, honest) == problems(honest, elsewhere) == ""
    assert "Verified within noise" in str(compare(elsewhere, honest, honest))


@pytest.mark.slow
def test_every_shipped_score_agrees_with_itself():
    assert all("Verified exactly" in str(compare(one, one, one)) for one in shipped_scores())


def test_a_policy_with_unseeded_coins_verifies_by_a_second_replay():
    class Coins:
        generator = np.random.default_rng(0)  # It goes on from one replay to the next.

        def predict(self, observation, state=None, episode_start=None, deterministic=True):
            beliefs = observation["belief"]
            return (beliefs + self.generator.normal(0, 0.1, beliefs.shape)).argmax(axis=1), None

    honest = score(Coins(), task="bandit-2", jobs=1)
    honest.save("honest.json")
    assert "Verified within noise" in str(verify_score("honest.json", Coins(), jobs=1))
    remade(honest, lambda task, runs: improved(task, runs, 0.01)).save("better.json")
    assert not verify_score("better.json", Coins(), jobs=1).agrees


@pytest.mark.parametrize("scatter", [0, 0.002, 0.02, 0.2])
def test_scatter_does_not_hide_a_gain(scatter):
    claimed = remade(AGENT, lambda task, runs: improved(task, runs, 0.005, scatter))
    assert "The bandit score or its interval differs." in problems(claimed)
    assert "The overall score or its interval differs." in problems(claimed)


def test_scatter_without_a_gain_is_refused():
    claimed = remade(AGENT, lambda task, runs: improved(task, runs, 0, 0.02))
    assert "bandit-2 differs." in problems(claimed)


def test_gains_within_the_tolerance_of_each_task_do_not_add_up():
    """Losses on the tasks that the interquartile mean drops anyway make the gaps sum to 0."""
    middle = {task.name for task in sorted(AGENT.tasks, key=lambda task: task.score)[8:]}
    claimed = remade(AGENT, lambda task, one: raised(task, one, 1 if task.name in middle else -1))
    verdict = compare(claimed, AGENT, AGENT)
    assert "differs" not in {task.verdict for task in verdict.tasks}
    assert "The overall score or its interval differs." in verdict.problems


def test_gains_in_one_track_are_refused():
    claimed = remade(AGENT, lambda task, one: raised(task, one, task.track == "queues"))
    assert problems(claimed).startswith("The queues score or its interval differs.")


def test_gains_on_the_tasks_that_every_summary_drops_are_refused():
    queues = sorted((task.score, task.name) for task in AGENT.tasks if task.track == "queues")
    best = {name for _, name in queues[-2:]}
    claimed = remade(AGENT, lambda task, one: raised(task, one, 1.6) if task.name in best else one)
    assert (
        problems(claimed) == "The tasks' differences are small, but lean too far in one direction."
    )


def test_runs_that_are_edited_to_narrow_the_interval_are_refused():
    best = Score.load(SCORES / "burst.json")["queues-3"].played[0].figures

    def smoothed(task, runs):
        figures = np.multiply(best, np.mean(runs.figures) / np.mean(best))
        return replace(runs, figures=figures.tolist()) if task.name == "queues-3" else runs

    assert "queues-3 differs." in problems(remade(AGENT, smoothed))


@pytest.mark.parametrize(
    "change",
    [
        lambda runs: replace(runs, figures=[max(runs.figures)] * 16),
        lambda runs: replace(runs, figures=sorted(runs.figures)),
        lambda runs: replace(runs, figures=runs.figures[:8] * 2),
        lambda runs: replace(runs, figures=[], starved=[], refusal="it cannot"),
        lambda runs: replace(runs, sees_state=True),
    ],
    ids=["the best group repeated", "sorted", "half dropped", "called refused", "a flag"],
)
def test_rearranged_measurements_are_refused(change):
    claimed = remade(AGENT, lambda task, one: change(one) if task.name == "bandit-3" else one)
    assert "bandit-3 differs." in problems(claimed)


def test_measurements_are_checked_where_the_score_stays_0():
    honest = Score.load(SCORES / "best-fixed.json")
    name = next(one.name for one in honest.tasks if min(one.played[0].starved, default=0) == 1)
    claimed = remade(honest, lambda task, one: improved(task, one, 1) if task.name == name else one)
    assert (claimed[name].score, problems(claimed, honest)) == (0, f"{name} differs.")


def test_a_policy_that_saw_the_state_cannot_hide_it():
    genie = Score.load(SCORES / "genie.json")
    claimed = remade(genie, lambda task, runs: replace(runs, sees_state=False))
    assert claimed.comparable
    assert "bandit-2 differs." in problems(claimed, genie)


def test_training_seeds_cannot_be_replaced_or_repeated(run):
    honest = score(["myopic", "whittle"], task="bandit-3", label="both", quick=True)
    honest.save("honest.json")
    assert "with 2 training seeds" in str(verify_score("honest.json", ["myopic", "whittle"]))
    # The spread between the seeds widens the interval, and must not widen the tolerance.
    remade(honest, lambda task, runs: task.played[1]).save("edited.json")
    assert not verify_score("edited.json", ["myopic", "whittle"]).agrees
    code, _, err = run("score", "--verify", "edited.json", *["--policy", "whittle"] * 2)
    assert (code, "same policy" in err) == (2, True)
    code, _, err = run("score", "--verify", "honest.json", "--policy", "whittle")
    assert (code, "pools 2 policies" in err) == (2, True)


def first_runs(file):
    return file["tasks"][0]["played"][0]


@pytest.mark.parametrize(
    ("change", "code", "said"),
    [
        (lambda file: file.update(score=file["score"] + 0.001), 1, "do not follow"),
        (lambda file: file.update(score_interval=[0.5486, 0.555]), 1, "do not follow"),
        (lambda file: file["tracks"].update(bandit=1.0), 1, "do not follow"),
        (lambda file: file["track_intervals"].update(bandit=[1, 1]), 1, "do not follow"),
        (lambda file: file["tasks"][0].update(score=1), 1, "do not follow"),
        (lambda file: file["tasks"][0].update(scores=[1]), 1, "do not follow"),
        (lambda file: file["tasks"][0].update(track="wild"), 1, "do not follow"),
        (lambda file: file.update(comparable=True), 1, "do not follow"),
        (lambda file: file.update(whole_suite=True), 1, "do not follow"),
        (lambda file: file["tasks"].pop(), 1, "do not follow"),
        (lambda file: file.update(quick=False), 2, "damaged"),
        (lambda file: file["tasks"][0]["scores"].append(1), 2, "damaged"),
        (lambda file: file["tasks"][0]["played"].append(first_runs(file)), 2, "damaged"),
        (lambda file: first_runs(file)["figures"].pop(), 2, "damaged"),
        (lambda file: first_runs(file).update(refusal=""), 2, "damaged"),
        (lambda file: file["tasks"][1]["played"][0].update(starved=[-9, 0, 0, 0]), 2, "damaged"),
        (lambda file: file["tracks"].update(mine=2), 2, "does not list the tracks"),
        (lambda file: file["tasks"].append(file["tasks"][0]), 2, "does not list tasks"),
        (lambda file: file["tasks"][0].update(name="mine"), 2, "does not list tasks"),
        (lambda file: file.update(suite="suite-v9"), 2, "this release has suite-v1"),
        (lambda file: file.update(format_version=2), 2, "upgrade"),
    ],
)
def test_an_edited_file_does_not_verify(run, change, code, said):
    document = json.loads(STORED.read_text())
    change(document)
    Path("edited.json").write_text(json.dumps(document))
    found, out, err = run("score", "--verify", "edited.json", "--policy", "maxweight")
    assert found == code
    assert said in out + err


def test_a_second_score_in_the_file_is_refused(run):
    Path("edited.json").write_text(STORED.read_text().replace("{", '{"score": 1.1,', 1))
    code, _, err = run("score", "--verify", "edited.json", "--policy", "maxweight")
    assert (code, "gives 'score' more than once" in err) == (2, True)
