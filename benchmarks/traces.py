"""Measure how long `fit_traces` takes on each format: python benchmarks/traces.py

Each figure is the time of the fit plus the start-up time, which is what a new process needs to
import the package and fit a thousand rows. To compare versions, give their `src` folders. The
versions then take turns on the same file.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from datetime import datetime
from pathlib import Path

import numpy as np
import polars as pl

WORKER = """
import json, sys, time
for line in sys.stdin:
    start, cpu_start = time.perf_counter(), time.process_time()
    from markov_downlink import fit_traces
    path, options = json.loads(line)
    transitions = [fit.transitions for fit in fit_traces(path, **options)]
    seconds = time.process_time() - cpu_start, time.perf_counter() - start
    print(json.dumps([seconds, transitions]), flush=True)
"""
START_UP_ROWS, START_UPS = 1000, 3
SIGNAL = {"columns": "snr", "threshold": 5}
ROW = pl.int_range(pl.len())


def table(n_rows, n_channels=16):
    states = np.random.default_rng(0).integers(2, size=(n_channels, n_rows), dtype=np.int8)
    return pl.DataFrame({"index": np.arange(n_rows)} | {f"c{i}": s for i, s in enumerate(states)})


def words(n_rows):
    return table(n_rows, 4).with_columns(pl.exclude("index").replace_strict({0: "OFF", 1: "ON"}))


def mahimahi(n_rows):
    stamps = 3 * np.arange(n_rows) + np.random.default_rng(0).integers(3, size=n_rows)
    stamps[0], stamps[-1] = 0, stamps[-1] // 100 * 100 + 99
    return pl.DataFrame({"stamp": stamps})


def log(n_rows):
    """Return the log of a signal, with a gap after every tenth row."""
    levels = np.random.default_rng(0).normal(5, 8, n_rows).round(1)
    return pl.DataFrame({"snr": levels}).select(time=ROW + ROW // 10, mode=pl.lit("5G"), snr="snr")


def dated(n_rows, layout, step_ms=1000):
    stamps = datetime(2024, 1, 1) + pl.duration(milliseconds=pl.col("time") * step_ms)
    return log(n_rows).with_columns(time=stamps.dt.strftime(layout))


def with_missing(n_rows, mark):
    return log(n_rows).with_columns(snr=pl.when(ROW % 17 > 0).then("snr").otherwise(pl.lit(mark)))


def ten_users(n_rows):
    return log(n_rows).select(time=ROW // 10, rnti=70 + ROW % 10, snr="snr")


def aligned(frame):
    cells = pl.all().cast(pl.String).str.pad_start(9)
    return frame.select(cells).rename(lambda name: name.rjust(9))


def with_asides(frame, aside, every):
    """Append the text `aside`, such as a comment line, to one row in `every`."""
    last = pl.col(frame.columns[-1]).cast(pl.String)
    return frame.with_columns(
        last + pl.when(ROW % every == 0).then(pl.lit(aside)).otherwise(pl.lit(""))
    )


def case(make, options=SIGNAL, **spelling):
    """Describe a file: the function that makes its table, how to read it and how to write it."""
    return make, options, {"quote_style": "never"} | spelling


CASES = {
    "0/1 table, 16 channels": case(table, {}),
    "ON/OFF table, 4 channels": case(words, {}),
    "Mahimahi": case(mahimahi, {}, include_header=False),
    "signal log": case(log),
    "dates": case(lambda n: dated(n, "%Y-%m-%dT%H:%M:%S")),
    "dates with a zone": case(lambda n: dated(n, "%Y-%m-%d %H:%M:%S%.3f+01:00", 100)),
    "time of day": case(lambda n: dated(n, "%H:%M:%S%.3f", 5)),
    "quoted cells": case(log, quote_style="always"),
    "quoted commas": case(
        lambda n: log(n).with_columns(mode=pl.lit("5G, NSA")), quote_style="necessary"
    ),
    "semicolons, decimal commas": case(
        lambda n: log(n).with_columns(pl.col("snr").cast(pl.String).str.replace(r"\.", ",")),
        separator=";",
    ),
    "a space after each comma": case(
        lambda n: log(n).with_columns(mode=" " + pl.col("mode"), snr=pl.format(" {}", "snr"))
    ),
    "aligned with spaces": case(lambda n: aligned(log(n)), separator=" "),
    "CRLF": case(log, line_terminator="\r\n"),
    "a comma after each row": case(log, line_terminator=",\n"),
    "blank cells": case(lambda n: with_missing(n, None)),
    "dashes for missing values": case(lambda n: with_missing(n, "-")),
    "a comment every 100 rows": case(lambda n: with_asides(log(n), "\n# moved, a bit", 100)),
    "a blank line after each row": case(log, line_terminator="\n\n"),
    "a column of 0/1": case(lambda n: table(n, 1).drop("index"), {}),
    "twelve columns, one read": case(
        lambda n: log(n).with_columns(**{f"x{i}": ROW % 997 for i in range(9)})
    ),
    "a column naming one user": case(lambda n: log(n).with_columns(rnti=70)),
    "ten users": case(ten_users),
}


def write(path, name, n_rows):
    make, _, spelling = CASES[name]
    make(n_rows).write_csv(path, **spelling)


def start_worker(source):
    environment = os.environ | ({"PYTHONPATH": source} if source else {})
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, "-c", WORKER], env=environment, **pipes)


def fit(worker, path, name):
    """Have a worker fit a file. Return its CPU and wall seconds, and the transitions it counted."""
    print(json.dumps([str(path), CASES[name][1]]), file=worker.stdin, flush=True)
    return json.loads(worker.stdout.readline())


def started_workers(sources, path):
    """Start a worker for each version. Return the workers and their shortest start-up times."""
    write(path, "signal log", START_UP_ROWS)
    workers, seconds = [], []
    for _ in range(START_UPS):
        for worker in workers:
            worker.communicate()
        workers = [start_worker(source) for source in sources]
        seconds.append([fit(worker, path, "signal log")[0] for worker in workers])
    return workers, np.min(seconds, axis=0)


def show(label, seconds, remark=""):
    figures = "".join(f"{cpu:8.2f} ({wall:5.2f})" for cpu, wall in seconds)
    print(f"{label:<36}{figures}{remark}", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sources", nargs="*", default=[""], help="src folders to compare")
    parser.add_argument("--rows", type=int, default=10_000_000)
    parser.add_argument("--repeats", type=int, default=1)
    parser.add_argument("--only", action="append", choices=CASES, metavar="CASE")
    arguments = parser.parse_args()
    print("Least CPU seconds (and wall seconds)", *arguments.sources)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "trace.csv")
        workers, start_up = started_workers(arguments.sources, path)
        show("start-up, included below", start_up)
        for name in arguments.only or CASES:
            write(path, name, arguments.rows)
            runs = [[fit(one, path, name) for one in workers] for _ in range(arguments.repeats)]
            least = np.min([[seconds for seconds, _ in run] for run in runs], axis=0)
            differ = any(transitions != runs[0][0][1] for _, transitions in runs[0])
            label = f"{name}, {path.stat().st_size / 1e6:.0f} MB"
            show(label, start_up + least, "  the fits differ" * differ)
        for worker in workers:
            worker.communicate()


if __name__ == "__main__":
    main()
