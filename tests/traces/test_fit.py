import contextlib
import json
import tomllib
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import binomtest

from markov_downlink import fit_traces, load_scenario
from markov_downlink.cli import main
from markov_downlink.traces._fit import fit_chain
from markov_downlink.traces._trace import Trace


def fitted(states):
    return fit_chain(Trace("a", "a.csv", np.array(states, np.int8), ""))


def chain(p01, p10, n_runs, seed=0):
    lengths = np.random.default_rng(seed).geometric([p01, p10], (n_runs, 2))
    return np.repeat(np.tile([0, 1], n_runs), lengths.ravel())


def run(*arguments):
    with pytest.raises(SystemExit) as caught:
        main(["fit", *map(str, arguments)])
    return caught.value.code


@pytest.mark.parametrize("lowest", [-1, 0], ids=["gaps", "no gaps"])
@given(states=st.lists(st.sampled_from([-1, 0, 1]), min_size=70, max_size=200))
def test_counts_and_autocorrelation_equal_brute_force(states, lowest):
    states = np.maximum([0, 1, *states], lowest)
    fit = fitted(states)
    pairs = list(pairwise(states))
    assert fit.transitions == [[pairs.count((i, j)) for j in (0, 1)] for i in (0, 1)]
    for lag in (1, 7, 50):
        both = np.array([states[:-lag], states[lag:]])
        both = both[:, (both >= 0).all(axis=0)]
        varies = both.size and both.std(axis=1).all()
        assert fit.autocorrelation[lag] == (
            pytest.approx(np.corrcoef(both)[0, 1]) if varies else None
        )


def test_a_long_chain_is_recovered():
    states = chain(0.05, 0.2, 20_000)
    fit = fitted(states)
    assert np.sum(fit.transitions) == states.size - 1
    assert fit.autocorrelation[50] == pytest.approx(np.corrcoef(states[:-50], states[50:])[0, 1])
    for found, truth in ((fit.p01, 0.05), (fit.p10, 0.2)):
        assert found == pytest.approx(truth, abs=4 * truth * np.sqrt((1 - truth) / 20_000))
    wilson = binomtest(fit.transitions[0][1], sum(fit.transitions[0])).proportion_ci(
        method="wilson"
    )
    assert fit.p01_interval == pytest.approx(tuple(wilson))
    assert fit.predicted_autocorrelation[3] == pytest.approx((1 - fit.p01 - fit.p10) ** 3)
    assert fit.flags == []


@pytest.mark.parametrize(("p01", "p10"), [(0.1, 0.3), (0.01, 0.02), (0.01, 0.9)])
def test_intervals_cover_and_true_chains_are_seldom_doubted(p01, p10):
    fits = [fitted(chain(p01, p10, 100, seed)) for seed in range(200)]
    covered = np.mean([fit.p01_interval[0] <= p01 <= fit.p01_interval[1] for fit in fits])
    assert covered == pytest.approx(0.95, abs=3 * np.sqrt(0.95 * 0.05 / 200))
    assert np.mean(["not Markov" in fit.flags for fit in fits]) <= 0.02


@pytest.mark.parametrize(
    ("states", "flag"),
    [
        ([1] * 50, "constant"),
        ([0] * 25 + [1] * 25, "one-way"),
        (chain(0.3, 0.7, 1000), "memoryless"),
        (chain(0.8, 0.8, 1000), "negatively correlated"),
        (([0] * 5 + [1] * 5) * 200, "not Markov"),
    ],
)
def test_flags(states, flag):
    assert flag in fitted(states).flags


@pytest.mark.parametrize(
    ("file", "channel", "p01", "p10"),
    [
        ("real_data_trace.csv", 0, 0.038113, 0.787500),
        ("real_data_trace.csv", 4, 0.439469, 0.380337),
        ("real_data_trace.csv", 9, 0.847042, 0.130493),
        ("ATT-LTE-driving.down", 0, 0.119145, 0.118993),
        ("TMobile-UMTS-driving.down", 0, 0.099795, 0.089479),
        ("Verizon-EVDO-driving.down", 0, 0.256369, 0.223476),
    ],
)
def test_public_traces(public_traces, file, channel, p01, p10):
    fit = fit_traces(public_traces / file)[channel]
    assert (fit.p01, fit.p10) == pytest.approx((p01, p10), abs=5e-7)


def test_public_traces_are_diagnosed(public_traces):
    testbed = fit_traces(public_traces / "real_data_trace.csv")
    assert [i for i, fit in enumerate(testbed) if "negatively correlated" in fit.flags] == [1, 6]
    (att,) = fit_traces(public_traces / "ATT-LTE-driving.down")
    assert att.flags == ["not Markov"]
    found = att.autocorrelation[10], att.predicted_autocorrelation[10]
    assert found == pytest.approx((0.70, 0.07), abs=0.005)


def test_public_drive_logs_equal_brute_force(public_traces):
    for path in public_traces.glob("Download_*.csv"):
        rows = [line.split(",") for line in path.read_text().splitlines()[1:]]
        seconds = [np.dot([3600, 60, 1], list(map(int, row[0][11:].split(".")))) for row in rows]
        last = dict(zip(seconds, (row[10] for row in rows), strict=True))
        on = {second: float(cqi) >= 10 for second, cqi in last.items() if cqi != "-"}
        pairs = [(on[second], on.get(second + 1)) for second in on]
        expected = [[pairs.count((i, j)) for j in (False, True)] for i in (False, True)]
        assert fit_traces(path, columns="CQI", threshold=10)[0].transitions == expected


def test_command_makes_a_user_of_each_channel(saved, tmp_path, capsys):
    files = saved("a\n0\n0\n0\n1\n1\n0\n", "x.csv"), saved("a\n1\n1\n1\n", "y.csv")
    assert run(*files, "--json", "--out", tmp_path / "s.toml") == 0
    found = json.loads(capsys.readouterr().out)
    assert (found["names"], found["p01"], found["p10"]) == (["x a", "y a"], [1 / 3, None], [0.5, 0])
    network = load_scenario(tmp_path / "s.toml").network
    assert network.saturated
    assert (network.p01.tolist(), network.p10.tolist()) == ([1 / 3, 0.5], [0.5, 0.5 / 3])


def test_names_stay_text(saved, tmp_path, capsys):
    names = ["[bold]$\\nope{$", '_<b>"ë\\', ":smile:"]
    header = ",".join('"' + name.replace('"', '""') + '"' for name in names)
    path = saved(header + "\n" + "0,0,0\n0,0,0\n0,0,0\n1,1,1\n1,1,1\n1,1,1\n" * 9)
    assert run(path, "--out", tmp_path / "s.toml", "--plot", tmp_path / "p.png") == 0
    printed = capsys.readouterr().out
    assert all(name in printed for name in names)
    assert list(load_scenario(tmp_path / "s.toml").network.names) == names
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")


def test_a_written_replay_finds_its_trace(saved, tmp_path):
    path, out = saved("cqi,snr\n" + "1,9\n1,9\n1,9\n1,2\n1,2\n" * 8), tmp_path / "deep" / "s.toml"
    assert run(path, "--column", "snr", "--threshold", 5, "--replay", "--out", out) == 0
    assert tomllib.loads(out.read_text())["traces"][0]["file"] == "../trace.csv"
    assert load_scenario(out).network.traces[0].tolist() == [1, 1, 1, 0, 0] * 4


def test_every_option_reaches_the_fit_and_a_written_replay(saved, tmp_path, capsys):
    rows = (f"{seq},{to},{9 + seq % 5}\n" for seq in range(40) for to in "xy" if seq % 5 != 3)
    path, out = saved("seq,to,delay\n" + "".join(rows)), tmp_path / "s.toml"
    options = "--user-column", "to", "--missing", "off", "--threshold", 11, "--below"
    assert run(path, *options, "--replay", "--out", out, "--json") == 0
    found = json.loads(capsys.readouterr().out)
    assert (found["names"], found["p10"], found["warnings"]) == (["to x", "to y"], [1 / 3] * 2, [])
    assert load_scenario(out).network.traces[1].tolist() == [1, 1, 1, 0, 0] * 4
    assert (
        run(saved("1,1,1,0,0,1,1,1,0,0"), "--transpose", "--replay", "--out", out, "--force") == 0
    )
    assert load_scenario(out).network.traces[0].tolist() == [1, 1, 1, 0, 0]


def test_a_warning_reaches_the_terminal_the_json_and_the_scenario(saved, tmp_path, capsys):
    path = saved("seq,a\n" + "".join(f"{seq},1\n" for seq in range(40) if seq % 4))
    assert run(path, "--json", "--out", tmp_path / "s.toml") == 0
    printed = capsys.readouterr()
    (warning,) = json.loads(printed.out)["warnings"]
    assert "9 gaps in 29 steps" in warning
    assert f"Warning: {warning}" in printed.err
    assert "--missing off" in (tmp_path / "s.toml").read_text()
    assert "--missing off" in load_scenario(traces=path, saturated=True).replay.notes[-1]


@pytest.mark.parametrize(("period", "is_refused"), [("0" * 99 + "1", False), ("01", True)])
def test_bounds_are_said_not_to_apply_only_if_they_do_not(saved, capsys, period, is_refused):
    assert run(saved("\n".join(period * 20))) == 0
    printed = capsys.readouterr().out
    assert "p01 + p10 > 1" in printed
    assert ("do not apply" in printed) == is_refused


def test_files_are_written_even_if_printing_fails(saved, tmp_path, monkeypatch):
    def fail(fits):
        raise RuntimeError

    monkeypatch.setattr("markov_downlink.evaluation.reports.fits_text", fail)
    with contextlib.suppress(RuntimeError):
        run(saved("a\n0\n1\n1\n0\n"), "--out", tmp_path / "s.toml")
    assert load_scenario(tmp_path / "s.toml").network.n_users == 1


def test_no_file_is_lost(saved, capsys):
    trace, mine = saved("a\n0\n1\n1\n0\n", "trace.toml"), saved("mine", "s.toml")
    assert run(trace, "--out", mine) == 2
    assert run(trace, "--out", trace, "--force") == 2
    assert run(trace, "--replay") == 2
    assert len(capsys.readouterr().err.splitlines()) == 3
    assert (trace.read_text(), mine.read_text()) == ("a\n0\n1\n1\n0\n", "mine")
    assert run(trace, "--out", mine, "--force") == 0
    assert load_scenario(mine).network.n_users == 1
