import json
import subprocess
import sys

import numpy as np
import pytest
from networks import MIXED3

from markov_downlink import InputError, evaluate, load_scenario, make_policy, train
from markov_downlink.agents import SHIPPED, load_agent
from markov_downlink.agents._agent import make_agent
from markov_downlink.agents._flat import flat_shapes
from markov_downlink.agents._tensor_files import read_tensors, with_prefix
from markov_downlink.evaluation.rollouts import CompiledPlayer
from markov_downlink.experiments._train import chosen_settings
from markov_downlink.training._settings import EvolutionSettings, TrainSettings
from markov_downlink.training.evolution import _loop as _evolution
from markov_downlink.training.evolution._plan import EvolutionOptions

SHORT = {"algo": "evolution", "generations": 3, "episode_slots": 300}


def same_weights(first, second):
    first, second = load_agent(first).weights, load_agent(second).weights
    return all(np.array_equal(first[key], second[key]) for key in first)


def test_from_scratch_it_closes_in_on_the_least_backlog(tmp_path):
    """On mixed3 the backlog is 11.7 for MaxWeight (the start), 7.83 for burst and 7.7 at best."""
    training = train("mixed3", tmp_path, generations=14)
    result = evaluate("mixed3", tmp_path).results[0]
    assert result.mean_backlog_interval[0] < 1.05 * 7.83
    description = json.loads((tmp_path / "agent.json").read_text())
    assert description["steps_done"] == min(training.curve, key=lambda point: point[1])[0]
    assert description["settings"] == {
        **{"algo": "evolution", "generations": 14, "seed": 0},
        **{"episode_slots": 4000, "start": None},
    }


@pytest.mark.slow
def test_the_defaults_come_within_five_percent_of_burst_on_mixed8(tmp_path):
    train("mixed8", tmp_path)
    ours, burst = evaluate("mixed8", [tmp_path, "burst"]).results
    assert ours.stable is True
    assert ours.mean_backlog < 1.05 * burst.mean_backlog


def test_neither_the_workers_nor_a_death_change_the_result(tmp_path, full_disk):
    whole = train("random", tmp_path / "whole", jobs=1, **SHORT)
    with full_disk(at_write=9):
        train("random", tmp_path / "broken", jobs=3, **SHORT)
    resumed = train("random", tmp_path / "broken", jobs=2, resume=True, episode_slots=300)
    assert len(whole.curve) == 4
    assert resumed.curve == whole.curve
    assert same_weights(whole.agent, resumed.agent)


def test_fine_tuning_that_goes_wrong_returns_its_start(tmp_path, monkeypatch):
    monkeypatch.setattr(_evolution, "_STEP_SIZE", 5.0)
    training = train("mixed3", tmp_path, start="pretrained", **SHORT)
    start, *later = (figure for _, figure in training.curve)
    assert start < min(later)
    assert same_weights(SHIPPED["pretrained"], training.agent)


def test_it_changes_only_the_weights_that_play(tmp_path):
    """pretrained-v1 ignores the users' weights, and has a separate scorer for two users."""
    scenario = load_scenario(weights=[10, 1])
    training = train(scenario, tmp_path, start="pretrained-v1", **SHORT)
    assert training.figure == "weighted_backlog"
    before = load_agent(SHIPPED["pretrained-v1"]).weights
    after = with_prefix(read_tensors(tmp_path / "checkpoint.safetensors", 1)[0], "learner.")
    changed = {
        key.partition(".")[0] for key in before if not np.array_equal(before[key], after[key])
    }
    assert changed == {"two-users"}


def test_a_stock_network_can_be_the_start_if_it_fits(tmp_path):
    weights = {key: np.zeros(shape, np.float32) for key, shape in flat_shapes(3, False).items()}
    make_agent("mlp", MIXED3, weights).save(start := tmp_path / "mlp.safetensors")
    curve = train(MIXED3, tmp_path / "run", start=start, **SHORT).curve
    # It starts by always serving user 0, who is ON half of the time.
    assert max(figure for _, figure in curve) > 0.55
    with pytest.raises(InputError, match="fits only 3 users"):
        train("paper", tmp_path / "other", start=start)


@pytest.mark.parametrize("name", ["unknown-redrawn", "drifting", "mixed8-k3"])
def test_it_takes_the_variants(name, tmp_path):
    curve = train(name, tmp_path, **SHORT | {"generations": 1}).curve
    assert curve[0][1] != curve[1][1]
    assert not evaluate(name, tmp_path, slots=200, runs=2).results[0].told_statistics


def test_no_start_is_shown_hidden_statistics(tmp_path):
    with pytest.raises(InputError, match="needs the statistics"):
        train("unknown", tmp_path / "run", start="pretrained-v1")


def test_a_run_resumes_only_from_the_same_start(tmp_path):
    train("paper", tmp_path, start="pretrained", **SHORT | {"generations": 1})
    with pytest.raises(InputError, match="another start"):
        train("paper", tmp_path, resume=True, **SHORT)


@pytest.mark.parametrize(
    ("given", "options", "expected"),
    [
        ({"seed": 3}, EvolutionOptions(), EvolutionSettings(seed=3)),
        ({"steps": 9}, EvolutionOptions(), TrainSettings(steps=9)),
        ({"reward": "drift"}, EvolutionOptions(), TrainSettings(reward="drift")),
        ({"episode_slots": 9}, EvolutionOptions(), TrainSettings(episode_slots=9)),
        ({"episode_slots": 9}, EvolutionOptions(jobs=1), EvolutionSettings(episode_slots=9)),
    ],
)
def test_a_call_with_sb3s_settings_still_means_ppo(given, options, expected, tmp_path):
    assert chosen_settings(given, options, tmp_path, resume=False) == expected


def test_it_needs_no_torch(tmp_path):
    program = (
        "import sys, markov_downlink as m\n"
        f"m.train('paper', {str(tmp_path)!r}, **{SHORT})\n"
        "print('torch' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "False\n"


@pytest.mark.parametrize("name", ["mixed3", "unknown-redrawn"])
def test_a_player_that_restarts_is_as_a_new_one(name):
    network = load_scenario(name).network
    policy = make_policy("pretrained", network)
    used, new = (CompiledPlayer(policy, network, 5, range(run, run + 1)) for run in (0, 3))
    used.advance(777)
    used.restart(policy, range(3, 4))
    assert np.array_equal(used.advance(500), new.advance(500))
    assert np.array_equal(used.tally.accounts, new.tally.accounts)
