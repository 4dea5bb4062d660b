"""One bar for a whole job."""

import re

from numba.core import event

from markov_downlink import benchmark
from markov_downlink._support import progress
from markov_downlink._support.progress import part, showing_progress, task


def test_inner_tasks_move_the_outer_bar_by_their_part(monkeypatch, capsys):
    clock = iter(range(0, 10_000, 10))
    monkeypatch.setattr(progress.time, "monotonic", lambda: next(clock))
    with showing_progress(), task("job", 10) as advance:
        advance(1)
        with task("aside", 2) as aside:
            aside(1)
        with part(8), task("middle", 2), part(1), task("inner", 100) as inner:
            inner(50)
        advance(0)
    shown = re.findall(r"job: (\d+)%, about \d+ \w+ left(.*)", capsys.readouterr().err)
    assert shown == [("10", ""), ("10", " (aside)"), ("30", " (inner)"), ("90", "")]


def test_the_time_left_does_not_count_on_more_compiling(monkeypatch, capsys):
    now = [0]
    for owner, clock in ((progress.time, "monotonic"), (event, "timer")):
        monkeypatch.setattr(owner, clock, lambda: now[0])
    with showing_progress(), task("job", 10) as advance:
        for _ in range(2):
            with event.trigger_event("numba:compile"):
                now[0] += 600
            now[0] += 6
            advance(1)
    assert re.findall("about (.*) left", capsys.readouterr().err) == ["54 s", "48 s"]


def test_a_benchmark_logs_one_rising_share(monkeypatch, capsys, tmp_path):
    monkeypatch.setattr(progress, "_SECONDS_BETWEEN_LINES", 0)
    benchmark("paper", tmp_path, slots=10_000, runs=2, progress=True)
    lines = capsys.readouterr().err.splitlines()
    job = lines[next(at for at, line in enumerate(lines) if line.startswith("benchmark")) :]
    shares = [int(re.match(r"benchmark paper: (\d+)%", line)[1]) for line in job]
    assert shares == sorted(shares)
    assert shares[0] == 0 < shares[-1]
