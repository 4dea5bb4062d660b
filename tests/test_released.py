"""Programs written against a release keep working. Never rewrite a record: add the next one."""

import json
from dataclasses import asdict
from pathlib import Path

import gymnasium as gym
import pytest
import released_surface as surface

from markov_downlink.agents import TrainSettings

RECORDS = sorted(Path(__file__).with_name("released").glob("*.json"))


def recorded(section):
    return [
        pytest.param(name, value, id=f"{path.stem}-{name}")
        for path in RECORDS
        for name, value in json.loads(path.read_text())[section].items()
    ]


@pytest.mark.parametrize("record", RECORDS, ids=lambda path: path.stem)
def test_every_name_takes_the_calls_that_it_took(record):
    now = surface.callables()
    for name, then in json.loads(record.read_text())["callables"].items():
        assert name in now
        if then is not None:
            positional = [one for one in then if one[1].startswith("POSITIONAL")]
            assert now[name][: len(positional)] == positional, name
            assert [one for one in then if one not in now[name]] == [], name
            added = [one for one in now[name] if one not in then and "VAR" not in one[1]]
            assert [one for one in added if one[2] == "required"] == [], name


@pytest.mark.parametrize(("command", "then"), recorded("flags"))
def test_a_command_keeps_its_flags_and_their_defaults(command, then):
    now = surface.flags()[command]
    if command == "train" and then["--algo"] == "ppo":  # release 0.1.0
        # A call that gives none of these evolves an agent. Any other gets the released defaults.
        now |= {
            f"--{key.replace('_', '-')}": str(value)
            for key, value in asdict(TrainSettings()).items()
            if now[f"--{key.replace('_', '-')}"] == "None"
        }
    assert {flag: now.get(flag) for flag in then} == then
    assert "required" not in [now[flag] for flag in now.keys() - then.keys()]


@pytest.mark.parametrize(("env_id", "then"), recorded("envs"))
def test_an_id_keeps_its_spaces_and_its_trajectory(env_id, then):
    assert surface.env(env_id) == then


@pytest.mark.parametrize(("policy", "then"), recorded("policies"))
def test_a_classical_policy_keeps_its_seeded_result(policy, then):
    assert surface.played(policy) == pytest.approx(then, rel=1e-12)


def test_the_private_paths_in_stored_files_resolve():
    """Gymnasium's specs, and so Minari's data sets, hold the first two. SB3's zips the third."""
    from markov_downlink.agents import SharedScorerPolicy, _networks

    spec = gym.envs.registration.EnvSpec(
        "Stored-v0",
        entry_point="markov_downlink.evaluation._environments:make_env",
        vector_entry_point="markov_downlink.evaluation._environments:make_vector_env",
        kwargs={"scenario": "mixed3"},
    )
    assert gym.make(spec).action_space.n == gym.make_vec(spec, 2).single_action_space.n == 7
    assert _networks.SharedScorerPolicy is SharedScorerPolicy
