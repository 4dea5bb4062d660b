"""Tests what happens when a sweep or its worker processes are killed."""

import os
import signal
import subprocess
import sys
import time

import pytest

psutil = pytest.importorskip("psutil")
pytestmark = [
    pytest.mark.skipif(sys.platform == "win32", reason="uses POSIX signals"),
    pytest.mark.usefixtures("without_report"),
]

GRID = f'scenarios = ["paper"]\npolicies = ["maxweight"]\nseeds = {list(range(12))}\nruns = 2\n'
ENDLESS = GRID + "slots = 1e12"


def all_ended(processes):
    try:
        return all(process.status() == psutil.STATUS_ZOMBIE for process in processes)
    except psutil.NoSuchProcess as gone:
        return all_ended([process for process in processes if process.pid != gone.pid])


def busy_worker(bench, process):
    """Wait until the worker runs a job, and return it.

    It then has three threads: the main one, one that watches its parent, and the rollout.
    """

    def workers():
        children = psutil.Process(process.pid).children()
        return [child for child in children if "--process-name" in child.cmdline()]

    (worker,) = bench.wait_for(workers)
    bench.wait_for(lambda: worker.num_threads() >= 3)
    return worker


def test_a_dead_worker_and_a_kill_leave_the_results_of_an_unbroken_run(bench, request):
    process = bench.start(GRID + "slots = 1e6", "--jobs=1")
    bench.wait_for(bench.cells)
    busy_worker(bench, process).kill()
    bench.wait_for(lambda: "its worker process died (signal 9)" in bench.log.read_text())
    done = len(bench.cells())
    bench.wait_for(lambda: len(bench.cells()) > done)
    process.kill()
    process.wait()
    done = len(bench.cells())
    assert not (bench.out / "results.csv").exists()
    assert f"{12 - done} run, {done} reused, 0 failed" in bench.sweep(None, "--jobs=2").out

    resumed, bench.out = bench.out, bench.folder / "unbroken"
    request.getfixturevalue("in_this_process")
    assert "12 run" in bench.sweep().out
    for name in ("results.csv", "users.csv"):
        assert (resumed / name).read_bytes() == (bench.out / name).read_bytes()


def test_no_worker_outlives_a_killed_sweep(bench):
    process = bench.start(ENDLESS, "--jobs=1")
    worker = busy_worker(bench, process)
    children = psutil.Process(process.pid).children()
    assert worker in children
    process.kill()
    bench.wait_for(lambda: all_ended(children), seconds=5)


def test_a_script_without_a_main_guard_sweeps_beside_a_file_called_random_py(bench):
    (bench.folder / "random.py").write_text("raise SystemExit('imported')")
    bench.file.write_text(GRID + "slots = 100")
    script = bench.folder / "scripts" / "mine.py"
    script.parent.mkdir()
    script.write_text(
        "from markov_downlink.cli import main\nmain('sweep sweep.toml --out out --jobs 1'.split())"
    )
    done = subprocess.run(
        [sys.executable, script], cwd=bench.folder, capture_output=True, text=True
    )
    assert "12 run, 0 reused, 0 failed" in done.stdout
    assert "imported" not in done.stderr


def test_ctrl_c_stops_at_once_and_quietly(bench, monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")  # draws the bar, as on a terminal
    process = bench.start(ENDLESS, "--jobs=1")
    worker = busy_worker(bench, process)
    began = time.monotonic()
    os.killpg(process.pid, signal.SIGINT)
    assert process.wait(timeout=10) == 130
    # It takes a fraction of a second on an idle machine.
    assert time.monotonic() - began < 3
    assert all_ended([worker])
    assert "Traceback" not in bench.log.read_text()
