"""Tests commands on a real Dask scheduler with real workers, all on 127.0.0.1."""

import re
import signal
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from markov_downlink import InputError, PolicyError, score, train

distributed = pytest.importorskip("distributed")
pytestmark = [
    pytest.mark.skipif(sys.platform == "win32", reason="uses POSIX signals"),
    pytest.mark.usefixtures("without_report"),
]

# Even without a dashboard Dask serves HTTP, by default on every interface.
LOOPBACK = ["--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]
GRID = 'scenarios = ["paper"]\npolicies = ["maxweight"]\n'


def start_scheduler(bench):
    log = bench.folder / "scheduler.txt"
    process = bench.start_module(["distributed.cli.dask_scheduler", "--port=0", *LOOPBACK], log)
    pattern = r"Scheduler at:\s+(tcp://127.0.0.1:\d+)\s"
    return process, bench.wait_for(lambda: re.search(pattern, log.read_text()))[1]


def start_worker(bench, address, name):
    options = [f"--name={name}", f"--local-directory={name}", "--nthreads=1", "--no-nanny"]
    command = ["distributed.cli.dask_worker", address, *options, *LOOPBACK]
    return bench.start_module(command, bench.folder / f"{name}.txt")


def executing(client):
    """The names of the workers that are running a job."""
    busy = client.run(lambda dask_worker: dask_worker.state.executing_count and dask_worker.name)
    return [name for name in busy.values() if name]


@pytest.mark.slow
def test_a_cluster_gives_the_local_results_and_survives_its_faults(stored):
    pytest.importorskip("stable_baselines3")
    bench = stored
    scheduler, address = start_scheduler(bench)
    agent = (bench.out / bench.rows()[1]["agent"]).rename(bench.folder / "agent.safetensors")
    trace, scenario = bench.folder / "trace.csv", bench.folder / "replay.toml"
    trace.write_text("a,b\n" + "".join(f"{t // 5 % 2},{t // 7 % 2}\n" for t in range(2000)))
    scenario.write_text('traces = ["trace.csv"]\nload = 0.5')
    mine, helper = bench.folder / "mine.py", bench.folder / "helper.py"
    mine.write_text(
        "import helper, markov_downlink\n"
        "f = markov_downlink.index_policy(lambda user: user.queue + helper.BONUS * user.age)"
    )
    helper.write_text("BONUS = 0.1")
    text = (
        'scenarios = ["replay.toml"]\npolicies = ["maxweight", "agent.safetensors", "mine.py:f"]\n'
        "slots = 20_000\nruns = 2\n[[train]]\nsteps = 8192"
    )
    bench.out = local = bench.folder / "local"
    assert "4 run" in bench.sweep(text, "--jobs=1").out

    bench.out = bench.folder / "cluster"
    sweep = bench.start(text, "--scheduler", address)
    bench.wait_for(lambda: "waiting for them" in bench.log.read_text())
    # No worker can have read these.
    for path in (agent, trace, scenario, mine, helper):
        path.unlink()
    workers = {name: start_worker(bench, address, name) for name in ("first", "second")}
    with distributed.Client(address, set_as_default=False) as client:
        client.wait_for_workers(2)
        workers[bench.wait_for(lambda: executing(client))[0]].kill()
        assert sweep.wait(timeout=300) == 0, bench.log.read_text()
        assert (bench.out / "results.csv").read_bytes() == (local / "results.csv").read_bytes()
        trained = bench.rows()[-1]["agent"]
        assert (bench.out / trained).read_bytes() == (local / trained).read_bytes()

        # Ctrl-C also frees the worker.
        sweep = bench.start(GRID + "slots = 1e12", "--scheduler", address)
        bench.wait_for(lambda: executing(client))
        sweep.send_signal(signal.SIGINT)
        assert sweep.wait(timeout=10) == 130
        bench.wait_for(lambda: not executing(client), seconds=30)

        sweep = bench.start(GRID + "slots = 1e12", "--scheduler", address)
        bench.wait_for(lambda: executing(client))
    scheduler.kill()
    assert sweep.wait(timeout=30) == 1
    assert f"error: lost the scheduler at {address}" in bench.log.read_text().splitlines()[-1]
    assert "Traceback" not in bench.log.read_text()


@pytest.mark.slow
def test_a_sweep_ends_over_a_link_with_a_round_trip_of_a_second(bench):
    _, address = start_scheduler(bench)
    start_worker(bench, address, "first")
    relay = [
        sys.executable,
        Path(__file__).with_name("slow_relay.py"),
        address.split(":")[2],
        "0.5",
    ]
    with subprocess.Popen(relay, stdout=subprocess.PIPE, text=True) as process:
        try:
            far = process.stdout.readline().strip()
            sweep = bench.start(GRID + "seeds = [0, 1, 2]\nslots = 1000", "--scheduler", far)
            assert sweep.wait(timeout=180) == 0, bench.log.read_text()
        finally:
            process.kill()
    assert len(bench.rows()) == 3
    assert "Traceback" not in bench.log.read_text()


def test_an_unreachable_scheduler_is_one_line(bench, monkeypatch):
    monkeypatch.setattr("markov_downlink.experiments.jobs._dask._SECONDS_TO_CONNECT", 0.2)
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unanswered.getsockname()[1]}"
        code, _, err = bench.sweep(GRID, "--scheduler", address)
    assert (code, err.count("\n")) == (2, 1)
    assert f"no Dask scheduler answers at {address}" in err
    assert not bench.out.exists()


@pytest.mark.parametrize("address", ["", "8786", "127.0.0.1", "127.0.0.1:99999"])
def test_a_malformed_address_is_refused(bench, address):
    code, _, err = bench.sweep(GRID, "--scheduler", address)
    assert code == 2
    assert f"--scheduler is {address!r}" in err


@pytest.mark.slow
def test_a_cluster_evolves_the_local_agent(bench):
    _, address = start_scheduler(bench)
    start_worker(bench, address, "worker")
    options = {"start": "pretrained", "generations": 2}
    there = train("mixed3", bench.folder / "there", scheduler=address, **options)
    here = train("mixed3", bench.folder / "here", **options)
    assert there.curve == here.curve
    assert len({figure for _, figure in here.curve}) == 3


@pytest.mark.slow
def test_a_cluster_gives_the_local_score(bench):
    _, address = start_scheduler(bench)
    start_worker(bench, address, "worker")
    mine = bench.folder / "mine.py"
    mine.write_text(
        "import markov_downlink\n"
        "f = markov_downlink.index_policy(lambda user: user.queue * user.belief)\n"
        "def broken(observation):\n"
        "    return 1 // 0\n"
    )
    options = {"task": ["queues-3", "unknown-4"], "quick": True}
    assert score(f"{mine}:f", scheduler=address, **options) == score(f"{mine}:f", **options)
    with pytest.raises(PolicyError, match="line 4"):
        score(f"{mine}:broken", scheduler=address, **options)
    with pytest.raises(InputError, match="only a named policy"):
        score(lambda observation: 0, scheduler=address)
