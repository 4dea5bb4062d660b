"""Polars does not survive `fork`. Each program runs in a process of its own, in case it hangs."""

import os
import signal
import subprocess
import sys

import pytest

pytestmark = pytest.mark.skipif(not hasattr(os, "fork"), reason="this system cannot fork")

VECTOR_ENV = """
import gymnasium as gym, markov_downlink
seen = []
for mode, more in (("sync", {}), ("async", {"context": "fork"})):
    envs = gym.make_vec("MarkovOnOffDownlink-v0", 2, mode, more, traces=["a.csv"], saturated=True)
    envs.reset(seed=0)
    seen.append([envs.step([0, 0])[1].tolist() for _ in range(30)])
    envs.close()
assert seen[0] == seen[1] and 0 < sum(map(sum, seen[0])) < 60
"""
# The package is first imported after the fork.
OWN_POLARS = """
import multiprocessing, polars as pl
frame = pl.read_csv("a.csv")
def child():
    import pytest
    from markov_downlink import InputError, fit_traces
    assert fit_traces("a.csv")[0].transitions == [[400, 100], [99, 400]]
    with pytest.raises(InputError, match="b.csv does not exist"):
        fit_traces("b.csv")
    with pytest.raises(InputError, match="'spawn'"):
        fit_traces(frame)
process = multiprocessing.get_context("fork").Process(target=child, daemon=True)
process.start()
process.join()
assert process.exitcode == 0
"""


@pytest.mark.parametrize("program", [VECTOR_ENV, OWN_POLARS], ids=["vector env", "own polars"])
def test_a_forked_child_reads_a_trace_or_names_spawn(tmp_path, program):
    (tmp_path / "a.csv").write_text("a\n" + "".join(f"{t // 5 % 2}\n" for t in range(1000)))
    process = subprocess.Popen([sys.executable, "-c", program], cwd=tmp_path, process_group=0)
    try:
        assert process.wait(300) == 0
    finally:
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGKILL)
