"""A table or a picture that is open in another program does not end a job, as on Windows."""

import csv
import errno
import os
from pathlib import Path

import pytest

from markov_downlink import InputError, score, train
from markov_downlink._support.files import make_room
from markov_downlink._support.views import write_view
from markov_downlink.cli import main


@pytest.fixture
def open_files(monkeypatch, tmp_path):
    """Return a list of patterns. A file that matches one cannot be replaced, moved or deleted."""
    patterns = []

    def refusing(function):
        def call(*paths, **keywords):
            for path in map(Path, paths):
                if any(map(path.match, patterns)) and path.exists():
                    raise PermissionError(errno.EACCES, "Access is denied")
            return function(*paths, **keywords)

        return call

    for name in ("replace", "rename", "unlink"):
        monkeypatch.setattr(os, name, refusing(getattr(os, name)))
    monkeypatch.chdir(tmp_path)
    return patterns


def rows(path):
    return list(csv.DictReader(Path(path).read_text().splitlines()))


def test_training_goes_on_and_resuming_brings_the_curve_up_to_date(open_files, capsys):
    open_files += ["curve.csv", "agent.json"]
    train("paper", "run", generations=2, episode_slots=100, jobs=1)
    assert "curve.csv is out of date" in capsys.readouterr().err
    whole = rows("run/curve.pending.csv")
    assert (len(rows("run/curve.csv")), len(whole)) == (1, 3)
    open_files.clear()
    train("paper", "run", generations=2, episode_slots=100, jobs=1, resume=True)
    assert rows("run/curve.csv") == whole
    assert not list(Path("run").glob("*.pending.*"))


def test_a_sweep_writes_all_else_and_tidies_up_later(open_files, capsys):
    def sweep(loads):
        Path("sweep.toml").write_text(
            f'scenarios = ["paper"]\npolicies = ["rr"]\nslots = 200\nruns = 2\nloads = {loads}'
        )
        with pytest.raises(SystemExit, match="0"):
            main(["sweep", "sweep.toml", "--out", "out", "--jobs", "1"])
        return capsys.readouterr()

    sweep('["saturated", 0.5]')
    open_files += ["results.csv", "*.png"]
    out, err = sweep('["saturated"]')
    assert "results.pending.csv and" in out
    assert "could not be deleted" in err
    assert (len(rows("out/results.pending.csv")), len(rows("out/users.csv"))) == (1, 2)
    open_files.clear()
    sweep('["saturated"]')
    assert len(rows("out/results.csv")) == len(list(Path("out/plots").iterdir())) == 1


def test_a_score_is_saved_and_the_earlier_table_is_kept(open_files):
    Path("out").mkdir()
    Path("out/matrix.csv").write_text("earlier")
    open_files.append("out/matrix.csv")
    score("rr", task="bandit-2", quick=True, out="out")
    assert Path("out/previous/1/matrix.csv").read_text() == "earlier"
    assert list(rows("out/matrix.pending.csv")[0]) == ["bandit-2"]
    assert Path("out/score.json").exists()


def test_earlier_data_that_cannot_be_moved_is_never_overwritten(open_files):
    Path("results.json").write_text("{}")
    open_files.append("results.json")
    with pytest.raises(InputError, match="close the program"):
        make_room(Path(), ["results.json"])


def test_the_pending_file_may_be_open_too(open_files, capsys):
    open_files.append("*.csv")
    for text in "abc":
        write_view(Path("curve.csv"), text)
    assert capsys.readouterr().err.count("Warning") == 2
