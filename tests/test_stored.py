"""Files of each released format still open, whole. Never rewrite the samples: add new ones."""

import json
import shutil
from pathlib import Path

import pytest

from markov_downlink import evaluate, train
from markov_downlink.evaluation import Benchmark, Evaluation

STORED = Path(__file__).with_name("stored") / "1"


@pytest.mark.parametrize(("kind", "name"), [(Evaluation, "evaluation"), (Benchmark, "benchmark")])
def test_results_lose_nothing(kind, name):
    path = STORED / f"{name}.json"
    assert kind.load(path).to_dict() == json.loads(path.read_text())


def test_a_scenario_and_an_agent_give_what_they_gave():
    then = Evaluation.load(STORED / "evaluation.json")
    now = evaluate(STORED / "scenario.toml", [STORED / "run", "qrr"], slots=20_000, runs=2)
    assert now.network == then.network
    assert now["qrr"].throughput == then["qrr"].throughput
    # Another processor may round a near tie between two scores the other way.
    assert now.results[0].mean_backlog == pytest.approx(then["run"].mean_backlog, rel=0.02)


def test_a_run_resumes(tmp_path):
    folder = shutil.copytree(STORED / "run", tmp_path / "run")
    training = train(STORED / "scenario.toml", folder, steps=24_576, resume=True)
    assert [steps for steps, _ in training.curve] == [0, 8192, 16384, 24576]
