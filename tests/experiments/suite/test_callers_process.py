"""A run respects the CPU quota of the caller's process, and leaves its settings unchanged."""

import copy
import logging
import os
import socket
import subprocess
import sys

import pytest

from markov_downlink import InputError, score, train
from markov_downlink._support.work import count_jobs
from markov_downlink.experiments.jobs._cluster import _silencing_dask
from markov_downlink.experiments.sweeps import run_sweep


def sweep(folder, address):
    (folder / "grid.toml").write_text('scenarios = ["paper"]\npolicies = ["rr"]\nslots = 1000\n')
    run_sweep(folder / "grid.toml", folder / "out", scheduler=address)


COMMANDS = {
    "score": lambda folder, address: score("rr", task="bandit-2", quick=True, scheduler=address),
    "sweep": sweep,
    "train": lambda folder, address: train("paper", folder, generations=1, scheduler=address),
}


@pytest.fixture
def distributed(caplog):
    module = pytest.importorskip("distributed")
    caplog.set_level(logging.ERROR, "distributed")
    caplog.set_level(logging.WARNING, "distributed.client")
    return module


def settings():
    import dask

    levels = [logging.getLogger(name).level for name in ("distributed", "distributed.client")]
    return levels, copy.deepcopy(dask.config.config), dict(os.environ)


@pytest.mark.parametrize("command", COMMANDS)
def test_a_failed_connection_changes_no_setting(command, distributed, tmp_path, monkeypatch):
    monkeypatch.setattr("markov_downlink.experiments.jobs._dask._SECONDS_TO_CONNECT", 0.1)
    before = settings()
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="no Dask scheduler answers"):
            COMMANDS[command](tmp_path, f"tcp://127.0.0.1:{unanswered.getsockname()[1]}")
    assert settings() == before


@pytest.mark.slow
@pytest.mark.parametrize("command", COMMANDS)
def test_the_callers_own_cluster_stays_as_it_was(command, distributed, tmp_path):
    loopback = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=1, processes=False, **loopback) as cluster,
        distributed.Client(cluster) as client,
    ):
        before = settings()
        COMMANDS[command](tmp_path, cluster.scheduler_address)
        assert settings() == before
        assert distributed.default_client() is client
        assert client.submit(abs, -1).result() == 1


def test_runs_that_overlap_restore_the_log_levels(distributed):
    before, first, second = settings(), _silencing_dask(), _silencing_dask()
    first.__enter__()
    second.__enter__()
    first.__exit__(None, None, None)
    second.__exit__(None, None, None)
    assert settings() == before


@pytest.mark.slow
def test_our_import_of_dask_keeps_the_callers_log_levels(distributed):
    code = """
import logging, pytest
from markov_downlink import InputError, score
logging.getLogger("distributed").setLevel(11)
logging.getLogger("tornado").setLevel(12)
with pytest.raises(InputError, match="--scheduler is"):
    score("rr", scheduler="no address")
assert [logging.getLogger(name).level for name in ("distributed", "tornado")] == [11, 12]
"""
    subprocess.run([sys.executable, "-c", code], check=True)


def test_the_default_number_of_jobs_is_the_cpu_quota(monkeypatch):
    monkeypatch.setattr("loky.cpu_count", lambda: 7)
    assert (count_jobs(None), count_jobs(3)) == (7, 3)


def test_making_an_env_imports_neither_loky_nor_dask():
    code = """
import sys, gymnasium, markov_downlink.cli
gymnasium.make("MarkovOnOffDownlink-v0")
assert not {"loky", "distributed"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", code], check=True)
