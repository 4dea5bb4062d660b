"""Bad sweep files are refused in one line, before anything is written."""

import itertools
import json
import subprocess
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

from markov_downlink.experiments.sweeps._file import read_sweep_file
from markov_downlink.experiments.sweeps._grid import cells_of

PAPER = 'scenarios = ["paper"]\n'
GOOD = PAPER + 'policies = ["maxweight"]\n'
MANY_SEEDS = f"seeds = {list(range(1000))}\n"

REFUSED = [
    ("", "scenarios is missing"),
    (PAPER, "policies is missing"),
    (GOOD + "seed = [1]", "line 3: unknown key 'seed': did you mean 'seeds'"),
    (GOOD + "seeds = 5", "line 3: seeds is 5: give a list"),
    (GOOD + "seeds = []", "seeds is []"),
    (GOOD + "seeds = [1, 1.0]", "seeds has 1.0 twice"),
    (GOOD + "seeds = [-1]", "seeds[0] is -1"),
    (GOOD + "seeds = [0, true]", "seeds[1] is True"),
    (GOOD + "loads = [0.5, 0]", "loads[1] is 0"),
    (GOOD + "loads = [nan]", "loads[0] is nan"),
    (GOOD + f"loads = [{10**400}]", "loads[0] is 10000"),
    (GOOD + 'loads = ["0.5"]', "without quotes"),
    (GOOD + "loads = [90]", "line 3: loads: 90.0 on paper"),
    (GOOD + "slots = 1.5", "line 3: slots is 1.5"),
    (GOOD + "slots = 1e14", "the limit is 10,000,000,000,000"),
    (GOOD + "runs = 0", "runs is 0"),
    (GOOD + 'warmup = "long"', "warmup is 'long'"),
    (GOOD + "format_version = 2", "upgrade markov-downlink"),
    (GOOD + "loads = [.5]", "write 0.5"),
    (PAPER + 'policies = ["maxwieght"]', "did you mean 'maxweight'"),
    (PAPER + 'policies = ["rr:0"]', "unknown policy 'rr:0'"),
    (PAPER + "policies = [3]", "policies[0] is 3"),
    (PAPER + 'policies = ["runs/gone"]', "gone does not exist"),
    ('policies = ["rr"]\nscenarios = ["papr"]', "line 2: scenarios: unknown scenario 'papr'"),
    ('policies = ["rr"]\nscenarios = ["gone.toml"]', "gone.toml does not exist"),
    (GOOD + '[train]\nalgo = "ppo"', "[[train]]"),
    (GOOD + '[[train]]\nalgo = "pop"', "train[0]: unknown algorithm 'pop'"),
    (GOOD + "[[train]]\nstep = 5", "did you mean 'steps'"),
    (GOOD + "[[train]]\nslots = 500", "move it above [[train]]"),
    (GOOD + "[[train]]\n[[train]]", "train[1]: the name 'ppo' is taken"),
    (GOOD + '[[train]]\nname = "genie"', "the name 'genie' is taken"),
    (GOOD + "seeds = [4294967296]\n[[train]]", "the limit is 4,294,967,295"),
    (GOOD + MANY_SEEDS + f"loads = {list(range(1, 102))}", "101,000 cells, and the limit is"),
    ('scenarios = ["wide.toml"]\npolicies = ["rr"]\n' + MANY_SEEDS, "come to 5,000,000"),
    (GOOD + "#" * 2**20, "larger than the limit of 1,048,576 bytes"),
]


@pytest.mark.parametrize(("text", "message"), REFUSED, ids=[message for _, message in REFUSED])
def test_a_bad_file_is_refused(bench, text, message):
    wide = "p01 = 0.2\np10 = 0.2\nn_users = 5000\nsaturated = true"
    (bench.folder / "wide.toml").write_text(wide)
    code, out, err = bench.sweep(text)
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert "sweep.toml" in err
    assert message in err
    assert not bench.out.exists()


def test_a_folder_of_other_files_is_left_alone(bench):
    bench.out.mkdir()
    (bench.out / "results.csv").write_text("mine")
    code, _, err = bench.sweep(GOOD)
    assert code == 2
    assert "already holds other files" in err
    assert [path.read_text() for path in bench.out.iterdir()] == ["mine"]


@pytest.mark.parametrize(
    ("text", "options", "extra"),
    [(GOOD, ["--scheduler", "127.0.0.1:1"], "cluster"), (GOOD + "[[train]]", [], "rl")],
)
def test_a_missing_extra_is_named(bench, monkeypatch, text, options, extra):
    monkeypatch.setattr("markov_downlink._support.errors.has_extra", lambda extra: False)
    code, _, err = bench.sweep(text, *options)
    assert code == 2
    assert f"markov-downlink[{extra}]" in err
    assert not bench.out.exists()


@given(
    st.permutations(["paper", "bursty4"]),
    st.lists(st.sampled_from([0.25, 1.0, "saturated"]), min_size=1, unique=True),
    st.lists(st.sampled_from(["rr", "rr:1", "genie"]), min_size=1, unique=True),
    st.lists(st.integers(0, 2**63 - 1), min_size=1, max_size=3, unique=True),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_cells_are_the_product_in_the_order_given(
    tmp_path_factory, scenarios, loads, policies, seeds, encoding
):
    axes = {"scenarios": scenarios, "loads": loads, "policies": policies, "seeds": seeds}
    path = tmp_path_factory.getbasetemp() / "grid.toml"
    path.write_text("\r\n".join(f"{k} = {json.dumps(v)}" for k, v in axes.items()), encoding)
    cells = cells_of(read_sweep_file(path))
    found = [(cell.scenario.name, cell.load, cell.policy, cell.plan.seed) for cell in cells]
    assert found == list(itertools.product(*axes.values()))
    assert len({cell.first_job().key for cell in cells}) == len(cells)


def test_help_loads_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "markov_downlink", "sweep", "--help"]
    run = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "--scheduler ADDRESS" in run.stdout
    loaded = {line.split("|")[-1].strip() for line in run.stderr.splitlines()}
    assert not loaded & {"numba", "scipy", "matplotlib", "dask", "distributed", "torch"}
