"""The learner in examples/ really learns, within its budget."""

from pathlib import Path

import pytest

from markov_downlink import score_learner

EXAMPLE = Path(__file__).parents[3] / "examples" / "set_ppo.py"


def test_the_example_is_short_enough_to_read():
    assert len(EXAMPLE.read_text(encoding="utf-8").splitlines()) < 200


@pytest.mark.slow
def test_the_example_learns_with_queues_and_with_several_servers():
    tasks = ["bandit-4-k2", "queues-3"]
    result = score_learner(f"{EXAMPLE}:learner", budget=100_000, seeds=1, task=tasks, quick=True)
    for task in tasks:
        (training,) = result.training[task]
        assert training.slots_used <= 100_000
        assert len(training.curve) == 4
    # Random service scores 0, and the best classical policy 1. Training depends on the processor,
    # so the limit is far below what it reaches.
    assert min(result[task].score for task in tasks) > 0.6
