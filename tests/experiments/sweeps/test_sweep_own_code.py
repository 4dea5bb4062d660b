"""Sweeps of a user's own policies."""

import pytest

pytestmark = pytest.mark.usefixtures("without_report")

GRID = 'scenarios = ["paper"]\nloads = ["saturated"]\nslots = 200\nruns = 2\npolicies = '
MINE = """\
import helper
print("imported")
def fixed(observation):
    return helper.USER
def broken(observation):
    return helper.GONE
"""


@pytest.fixture
def own(bench):
    (bench.folder / "mine.py").write_text(MINE)
    (bench.folder / "helper.py").write_text("USER = 1")
    return bench


def served(bench):
    return [row["user"] for row in bench.rows("users.csv") if float(row["throughput"])]


def test_a_worker_runs_it_and_reports_the_users_line(own):
    done = own.sweep(GRID + '["mine.py:fixed", "mine:broken"]', "--jobs=1")
    assert (done.code, served(own)) == (1, ["1"])
    (failure,) = own.rows("failures.csv")
    assert "mine.py, line 6: AttributeError" in failure["reason"]
    assert "Traceback" not in done.err


@pytest.mark.usefixtures("in_this_process")
def test_only_a_changed_source_is_imported_and_run_again(own, monkeypatch):
    assert "1 run" in own.sweep(GRID + '["mine.py:fixed"]').out
    monkeypatch.setattr("markov_downlink.evaluation.user_code._modules._by_version", {})
    again = own.sweep()
    assert "1 reused" in again.out
    assert "imported" not in again.out + again.err
    (own.folder / "helper.py").write_text("USER = 0")
    changed = own.sweep()
    assert changed.out.startswith("1 cells: 1 run")
    assert served(own) == ["0"]


def test_a_wrong_name_or_a_bug_at_import_costs_no_cell(own):
    wrong = own.sweep(GRID + '["rr", "mine.py:fixd"]')
    assert "line 5: policies: mine.py: unknown policy 'fixd': did you mean 'fixed'" in wrong.err
    (own.folder / "helper.py").write_text("\nUSER = 1 / 0")
    broken = own.sweep(GRID + '["rr", "mine.py:fixed"]')
    assert "helper.py, line 2: ZeroDivisionError" in broken.err
    assert (wrong.code, broken.code, own.cells()) == (2, 2, [])
