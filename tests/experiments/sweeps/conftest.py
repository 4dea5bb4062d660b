import csv
import shutil
import subprocess
import sys
import time
from contextlib import nullcontext
from pathlib import Path
from typing import NamedTuple

import pytest

from markov_downlink._support.work import outcome_of
from markov_downlink.cli import main

STORED = Path(__file__).parents[2] / "sweeps" / "stored"


class Run(NamedTuple):
    code: int
    out: str
    err: str


class Bench:
    """A folder with `sweep.toml`, whose results go to `out`."""

    def __init__(self, folder, capsys):
        self.folder, self.file, self.out = folder, folder / "sweep.toml", folder / "out"
        self.log = folder / "log.txt"
        self.processes = []
        self._capsys = capsys

    def sweep(self, text=None, *options):
        if text is not None:
            self.file.write_text(text, encoding="utf-8")
        with pytest.raises(SystemExit) as stopped:
            main(["sweep", str(self.file), "--out", str(self.out), *options])
        return Run(stopped.value.code, *self._capsys.readouterr())

    def start(self, text, *options):
        """Start the sweep in a process of its own, which writes its messages to `log`."""
        self.file.write_text(text, encoding="utf-8")
        command = ["markov_downlink", "sweep", self.file, "--out", self.out, *options]
        return self.start_module(command, self.log)

    def start_module(self, command, log):
        with log.open("w") as file:
            process = subprocess.Popen(
                [sys.executable, "-m", *command],
                stdout=file,
                stderr=file,
                cwd=self.folder,
                start_new_session=True,
            )
        self.processes.append(process)
        return process

    def rows(self, name="results.csv"):
        with (self.out / name).open(newline="", encoding="utf-8") as file:
            return list(csv.DictReader(file))

    def cells(self):
        return sorted(self.out.glob("cells/*.json"))

    @staticmethod
    def wait_for(condition, seconds=120):
        deadline = time.monotonic() + seconds
        while not (found := condition()):
            assert time.monotonic() < deadline, "timed out"
            time.sleep(0.01)
        return found


@pytest.fixture
def bench(tmp_path, capsys):
    bench = Bench(tmp_path, capsys)
    yield bench
    for process in bench.processes:
        process.kill()
        process.wait()


@pytest.fixture
def stored(bench):
    """Copy a sweep that release 0.1.0 finished. The original must never be regenerated."""
    shutil.copytree(STORED, bench.folder, dirs_exist_ok=True)
    return bench


@pytest.fixture
def without_report(monkeypatch):
    """Skip the report, because drawing it takes longer than these tests' cells."""
    monkeypatch.setattr("markov_downlink.experiments.sweeps._report.report_files", lambda *_: {})


@pytest.fixture
def in_this_process(monkeypatch):
    """Run the real jobs in this process, to save the seconds that a worker takes to start."""

    def backend(jobs, advance):
        return ((job, outcome_of(job, 1, advance)) for job in jobs)

    monkeypatch.setattr(
        "markov_downlink.experiments.sweeps._run.in_processes", lambda cores: nullcontext(backend)
    )
