"""Stored cells: what is reused, and what is run again."""

import errno
import json
import os
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from markov_downlink import Network, load_scenario
from markov_downlink.agents._agent import load_agent
from markov_downlink.evaluation._portable import Portable, portable
from markov_downlink.evaluation.rollouts._rollout import RolloutPlan
from markov_downlink.experiments.sweeps._file import read_sweep_file
from markov_downlink.experiments.sweeps._grid import cells_of
from markov_downlink.experiments.sweeps._jobs import MeasurementJob
from markov_downlink.experiments.sweeps._store import SweepStore

pytestmark = pytest.mark.usefixtures("without_report", "in_this_process")

PLAN = RolloutPlan(slots=1000, warmup=100, runs=2, seed=0)


def grow(bench):
    return bench.file.read_text().replace('["maxweight"]', '["maxweight", "genie"]')


def test_the_first_releases_folder_opens_and_resumes(stored):
    before = stored.rows()
    (stored.out / "results.csv").unlink()
    assert "4 cells: 0 run, 4 reused" in stored.sweep().out
    kept = before[0].keys() - {"format_version"}
    for then, now in zip(before, stored.rows(), strict=True):
        assert {key: now[key] for key in kept} == {key: then[key] for key in kept}
    assert "6 cells: 2 run, 4 reused" in stored.sweep(grow(stored)).out
    assert [row["policy"] for row in stored.rows()] == ["maxweight", "genie", "ppo"] * 2


def test_other_names_for_the_same_content_are_reused(stored):
    trained = stored.rows()[1]
    (stored.out / trained["agent"]).rename(stored.folder / "mine.safetensors")
    scenario = 'p01 = 0.2\np10 = 0.2\nload = 0.5\nnames = ["a", "b"]'
    (stored.folder / "copy.toml").write_text(scenario)
    run = stored.sweep(
        'scenarios = ["copy.toml"]\npolicies = ["mine.safetensors"]\nslots = 1e4\nruns = 2'
    )
    assert "1 cells: 0 run, 1 reused" in run.out
    (row,) = stored.rows()
    assert (row["policy"], row["mean_backlog"]) == ("mine.safetensors", trained["mean_backlog"])


def test_damaged_cells_are_run_again(stored):
    for path in stored.cells():
        path.unlink()
    assert "4 run" in stored.sweep().out
    whole = (stored.out / "results.csv").read_bytes()
    cut, edited, copied, intact = stored.cells()
    cut.write_bytes(cut.read_bytes()[:200])
    edited.write_text(edited.read_text().replace('"sum_throughput": 0.', '"sum_throughput": 1.'))
    copied.write_bytes(intact.read_bytes())
    (stored.out / "markov-downlink-sweep.json").write_bytes(b"\0\0")
    assert "3 run, 1 reused" in stored.sweep().out
    assert (stored.out / "results.csv").read_bytes() == whole


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=100)
@given(st.floats(0, 1, exclude_max=True), st.integers(0, 255))
def test_no_changed_byte_changes_a_result(stored, place, byte):
    job = cells_of(read_sweep_file(stored.file))[0].first_job()
    store, path = SweepStore(stored.out), stored.out / "cells" / f"{job.key}.json"
    whole, result = path.read_bytes(), store.result(job)
    damaged = bytearray(whole)
    damaged[int(place * len(whole))] = byte
    path.write_bytes(damaged)
    found = store.result(job)
    path.write_bytes(whole)
    assert result is not None
    assert found in (None, result)


def test_an_agent_with_damaged_weights_counts_as_missing(stored):
    job = cells_of(read_sweep_file(stored.file))[1].first_job()
    assert SweepStore(stored.out).agent(job) is not None
    path = stored.out / stored.rows()[1]["agent"]
    content = bytearray(path.read_bytes())
    content[-4] ^= 1
    path.write_bytes(content)
    assert SweepStore(stored.out).agent(job) is None


def test_a_full_disk_loses_nothing(stored, monkeypatch):
    text, sync = grow(stored), os.fsync

    def sync_until_full(descriptor):
        if len(stored.cells()) == 5:
            raise OSError(errno.ENOSPC, "No space left on device")
        sync(descriptor)

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", sync_until_full)
        code, _, err = stored.sweep(text)
    assert code == 1
    assert err.endswith(".json: No space left on device\n")
    assert len(list((stored.out / "cells").iterdir())) == 5
    assert "1 run, 5 reused" in stored.sweep().out


def test_a_later_releases_folder_is_refused_untouched(stored):
    marker = stored.out / "markov-downlink-sweep.json"
    marker.write_text('{"format_version": 99}')
    code, _, err = stored.sweep()
    assert code == 2
    assert "upgrade markov-downlink" in err
    assert json.loads(marker.read_text()) == {"format_version": 99}


def test_the_key_follows_all_that_matters_and_nothing_else(stored):
    network = Network(0.2, 0.2, [0.2, 0.1])
    agent = load_agent(stored.out / stored.rows()[1]["agent"])
    job = MeasurementJob(load_scenario(network), portable("qrr"), PLAN)
    changes = [
        *({"p01": 0.21}, {"p10": 0.21}, {"weights": [1, 2]}, {"initial_queues": 1}),
        *({"arrival_rates": rates} for rates in (None, [0.1, 0.2], [0.2000001, 0.1])),
        *({"arrivals": "batch", "max_batch": most} for most in (2, 3)),
        *({"traces": traces} for traces in ([[0, 1], [1]], [[0], [1, 1]], [[1, 0], [1]])),
    ]
    doubled = replace(agent, weights={key: 2 * value for key, value in agent.weights.items()})
    others = [
        *(replace(job, scenario=load_scenario(network.replace(**change))) for change in changes),
        *(replace(job, plan=replace(PLAN, **{key: 64})) for key in vars(PLAN)),
        *(replace(job, policy=Portable("", one)) for one in ("rr", agent, doubled)),
    ]
    assert len({one.key for one in [job, *others]}) == 1 + len(others)
    same = network.replace(names=["a", "b"], arrival_rates=np.array([0.2, 0.1]) * (1 - 1e-13))
    assert replace(job, scenario=load_scenario(same)).key == job.key
    aims = (load_scenario(saturated=True, direction=shares) for shares in ([1, 1], [2, 1]))
    assert len({MeasurementJob(scenario, portable("randrr"), PLAN).key for scenario in aims}) == 2
