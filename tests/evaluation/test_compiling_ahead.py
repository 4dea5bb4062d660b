"""Helper processes fill the cache, and nothing depends on them."""

import os
import subprocess
import sys

import pytest

from markov_downlink import benchmark, index_policy, load_scenario
from markov_downlink.evaluation._policies import runnable
from markov_downlink.evaluation.rollouts import CompiledPlayer, _ahead, compiling_ahead

NAMES = ("rr", "randrr", "random", "maxweight", "myopic", "burst", "overdue", "pretrained")


def games_of(scenario="paper", names=NAMES):
    scenario = load_scenario(scenario)
    return [(runnable(name, scenario), scenario.network) for name in names]


@pytest.fixture
def started(monkeypatch):
    """The helpers, each with the names of its policies."""
    helpers, start = {}, _ahead._start

    def noting(games):
        helper = start(games)
        helpers[helper] = [policy.name for policy, _ in games]
        return helper

    monkeypatch.setattr(_ahead, "_start", noting)
    return helpers


@pytest.fixture
def cold(monkeypatch):
    monkeypatch.setattr(CompiledPlayer, "is_compiled", False)


@pytest.mark.parametrize(
    ("jobs", "shares"),
    [
        (1, []),
        (2, [list(NAMES[::-1])]),
        (64, [list(NAMES[::-2]), list(NAMES[-2::-2])]),
    ],
)
def test_spare_cores_share_the_rollouts_from_the_last(cold, started, jobs, shares):
    with compiling_ahead(games_of() * 2, jobs):
        assert list(started.values()) == shares


def test_none_starts_for_what_is_compiled(started):
    games = games_of()
    for policy, network in games:
        CompiledPlayer(policy, network, 0, range(1)).advance(1)
    with compiling_ahead(games, 4):
        assert not started


def test_none_starts_if_it_could_store_nothing(cold, started, monkeypatch, saved):
    games = games_of()
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(saved("a file") / "cache"))
    with compiling_ahead(games, 2):
        assert not started


@pytest.mark.parametrize("python", ["no-such-python", None])
def test_one_that_cannot_start_stops_nothing(cold, started, monkeypatch, python):
    monkeypatch.setattr(sys, "executable", python)
    with compiling_ahead(games_of(), 2):
        assert not started


def test_ctrl_c_ends_them(cold, started):
    with pytest.raises(KeyboardInterrupt), compiling_ahead(games_of(), 2):
        raise KeyboardInterrupt
    assert [helper.returncode not in (None, 0) for helper in started] == [True]


def test_one_ends_when_nobody_listens():
    with _ahead._start(games_of()) as helper:
        helper.stdout.close()
        assert helper.wait() == 1


def test_one_takes_drawn_networks_and_ignores_the_users_files(cold, started, monkeypatch, tmp_path):
    for name in ("pickle.py", "random.py"):
        (tmp_path / name).write_text("raise SystemExit(3)")
    monkeypatch.setattr(sys, "path", ["", *sys.path])
    monkeypatch.chdir(tmp_path)
    games = games_of("unknown-redrawn", ("random", "whittle", "myopic", "genie"))
    with compiling_ahead(games, 2):
        assert [helper.wait() for helper in started] == [0]
    assert games[1][0].rebuild


def test_a_benchmark_gives_them_none_of_a_users_code(cold, started, tmp_path):
    @index_policy
    def longest(user):
        return user.queue

    benchmark("paper", tmp_path, policies=[longest], slots=200, runs=2, jobs=2)
    (names,) = started.values()
    assert names[0] == "pretrained"
    assert {"rr", "qrr", "optimal"} < set(names)
    assert "longest" not in names
    assert all(helper.returncode is not None for helper in started)


@pytest.mark.slow
def test_its_parent_then_compiles_no_rollout(tmp_path):
    program = (
        "import markov_downlink as m\n"
        "from numba.core import event\n"
        "from markov_downlink.evaluation.rollouts import _ahead\n"
        "network = m.load_scenario('paper').network\n"
        "games = [(m.make_policy(name, network), network) for name in ('rr', 'burst')]\n"
        "print(len(_ahead._missing(games)), _ahead._start(games).wait())\n"
        "print(len(_ahead._missing(games)))\n"
        "with event.install_recorder('numba:compile') as compiled:\n"
        "    for game in games: _ahead._player(game).advance(9)\n"
        "print(len(compiled.buffer))"
    )
    settings = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    printed = subprocess.check_output([sys.executable, "-c", program], env=settings, text=True)
    assert printed.split() == ["2", "0", "0", "0"]
