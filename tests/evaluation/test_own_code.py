"""Policies named as FILE.py:NAME and MODULE:NAME, and factories."""

import os
import pickle
import shutil
import subprocess
import sys
import types
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from networks import MIXED3

from markov_downlink import (
    InputError,
    PolicyError,
    benchmark,
    evaluate,
    index_policy,
    make_policy,
    policy_factory,
    score,
)
from markov_downlink.agents import SHIPPED
from markov_downlink.baselines import RoundRobin
from markov_downlink.envs import DrawnNetwork
from markov_downlink.evaluation import portable
from markov_downlink.evaluation._policies import runnable
from markov_downlink.scenarios import scenario_of

SHORT = {"slots": 200, "runs": 2}
SATURATED = MIXED3.replace(arrival_rates=None)
HIDDEN = SATURATED.replace(known_statistics=False)
# Each of these serves the user that its sibling names.
MINE = """\
from __future__ import annotations
from dataclasses import dataclass
from os.path import join
import numpy as np
from markov_downlink import Wrapped, index_policy, policy_factory
from markov_downlink.baselines import Policy
from helper import USER

def function(observation):
    import helper
    return helper.USER

@index_policy
def index(user):
    return user.weight == USER + 1

@dataclass
class Model:
    user: int
    def predict(self, observation, state=None, episode_start=None, deterministic=False):
        return np.full(observation["ack"].shape[:-1], self.user), None

model = Model(USER)
wrapped = Wrapped(model)

class Subclass(Policy):
    def predict(self, observation, state=None, episode_start=None, deterministic=False):
        return model.predict(observation)

@policy_factory
def factory(network):
    return Model(USER % network.n_users)

@policy_factory
def index_factory(network):
    return index
"""
KINDS = ["function", "index", "model", "wrapped", "Subclass", "factory", "index_factory"]


@pytest.fixture(autouse=True)
def in_tmp_path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(files):
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)


def served(policy, network=SATURATED):
    return np.flatnonzero(evaluate(network, policy, **SHORT).results[0].throughput).tolist()


@pytest.mark.parametrize("where", ["own/mine.py", "mine"])
def test_every_kind_plays_and_predicts(where):
    folder = Path(where).parent
    write({folder / "mine.py": MINE, folder / "helper.py": "USER = 2"})
    network, names = SATURATED.replace(weights=[1, 2, 3]), [f"{where}:{kind}" for kind in KINDS]
    for scenario in (network, network.replace(known_statistics=False)):
        results = evaluate(scenario, names, **SHORT).results
        assert [result.policy for result in results] == names
        assert {tuple(np.flatnonzero(result.throughput)) for result in results} == {(2,)}
    envs = gym.make_vec("MarkovOnOffDownlink-v0", 2, scenario=network)
    for name in names:
        assert make_policy(name, envs).predict(envs.reset(seed=0)[0])[0].tolist() == [2, 2]
    assert not {"mine", "helper"} & sys.modules.keys()


def test_each_file_has_its_own_siblings_and_an_edit_counts():
    text = "import random\nrandom.seed\ndef f(seen):\n    import helper\n    return helper.USER"
    write({"a/random.py": text, "a/helper.py": "USER = 0"})
    write({"b/my-rule.py": text, "b/helper.py": "USER = 1"})
    assert [served("a/random.py:f"), served("b/my-rule.py:f")] == [[0], [1]]
    write({"a/helper.py": "USER = 2"})
    assert served("a/random.py:f") == [2]


@pytest.mark.parametrize("is_on_path", [False, True])
def test_a_package_travels_without_its_files(is_on_path, monkeypatch):
    write({"lib/pack/__init__.py": "", "lib/pack/rule.py": "from .deep.user import f"})
    write({"lib/pack/deep/user.py": "from .. import one\nf = lambda seen: one.USER"})
    write({"lib/pack/one.py": "from beside import USER", "lib/beside.py": "USER = 1"})
    if is_on_path:
        monkeypatch.syspath_prepend("lib")
    packed = pickle.dumps(portable("pack.rule:f", None if is_on_path else Path("lib")))
    shutil.rmtree("lib")
    for name in [name for name in sys.modules if name.split(".")[0] in ("pack", "beside")]:
        del sys.modules[name]
    monkeypatch.setattr("markov_downlink.evaluation.user_code._modules._by_version", {})
    assert served(pickle.loads(packed)) == [1]


HEAD = """\
import os
import numpy as np
from markov_downlink import policy_factory
from markov_downlink.baselines import Policy
def move():
    os.chdir(os.path.join(os.path.dirname(__file__), "data"))
def read(seen=None):
    with open("user.txt") as file:
        return int(file.read())
"""
MOVING = {
    "at_import": "move()\nf = read",
    "in_a_factory": "@policy_factory\ndef f(network):\n  move()\n  return read",
    "in_a_slot": "moves = [move]\ndef f(seen):\n  moves and moves.pop()()\n  return read()",
    "for_a_class": "move()\nclass f(Policy):\n"
    "  def predict(self, seen, state=None, episode_start=None, deterministic=False):\n"
    "    return np.full(seen['ack'].shape[:-1], read()), None",
}


@pytest.mark.parametrize("is_installed", [False, True])
@pytest.mark.parametrize("when", MOVING)
def test_a_change_of_folder_holds_only_for_the_code_that_made_it(
    when, is_installed, tmp_path, monkeypatch
):
    write({f"lib/{when}.py": HEAD + MOVING[when], "lib/data/user.txt": "2"})
    write({"stays.py": HEAD, "user.txt": "1"})
    if is_installed:
        monkeypatch.syspath_prepend(tmp_path / "lib")
    name = f"{when}:f" if is_installed else f"lib/{when}.py:f"
    assert [served(name), served("stays.py:read"), served(name)] == [[2], [1], [2]]
    env = gym.make("MarkovOnOffDownlink-v0", scenario=SATURATED)
    assert make_policy(name, env).predict(env.reset(seed=0)[0])[0] == 2
    assert Path.cwd() == tmp_path


def test_a_bug_after_a_change_of_folder_leaves_the_callers(tmp_path):
    write({"lib/bad.py": "import os\nos.chdir('lib')\n1 / 0"})
    with pytest.raises(PolicyError, match=r"^lib.bad\.py, line 3"):
        portable("lib/bad.py:f")
    assert Path.cwd() == tmp_path


def test_a_function_that_changes_folder_does_not_move_a_score(tmp_path):
    (tmp_path / "elsewhere").mkdir()

    @policy_factory
    def moving(network):
        os.chdir(tmp_path / "elsewhere")
        return RoundRobin

    score(moving, task="bandit-2", quick=True, out="out")
    assert list(tmp_path.rglob("score.json")) == [tmp_path / "out" / "score.json"]


@pytest.mark.parametrize("top", ["pack", "code", "my-pack.v2"])
@pytest.mark.parametrize("file", ["rule.py", "my.rule.py", "__init__.py"])
def test_a_file_in_a_package_has_its_relative_imports(top, file):
    rule = "import near\nfrom .. import one\nf = lambda seen: one.USER + near.USER"
    write({f"{top}/__init__.py": "USER = 1", f"{top}/one.py": "from . import USER"})
    write({f"{top}/deep/{file}": rule, f"{top}/deep/near.py": "USER = 1"})
    name = f"{top}/deep/{file}:f"
    first = portable(name).fingerprint
    assert served(name) == [2]
    write({f"{top}/one.py": "USER = 0"})
    assert (served(name), portable(name).fingerprint == first) == ([1], False)


def test_a_file_that_also_runs_as_a_script_does_not_run_its_package():
    rule = "try:\n  from .one import f\nexcept ImportError:\n  from one import f"
    write({"pack/__init__.py": "1 / 0", "pack/one.py": "f = lambda seen: 1", "pack/rule.py": rule})
    assert served("pack/rule.py:f") == [1]


def test_a_file_that_imports_its_package_by_name_is_told_a_name_that_works():
    write({"pack/one.py": "f = lambda seen: 1", "pack/rule.py": "from pack.one import f"})
    with pytest.raises(PolicyError, match=r"name the policy as pack\.rule:NAME"):
        served("pack/rule.py:f")
    assert served("pack.rule:f") == [1]


NET = "class Net:\n  def __call__(self, seen):\n    return {}\n"
LOAD = "f = pickle.loads(pathlib.Path(__file__).with_name('net.pkl').read_bytes())"


def write_pickle(folder, script):
    save = "import pathlib, pickle; pathlib.Path('net.pkl').write_bytes(pickle.dumps(Net()))"
    subprocess.run([sys.executable, "-B", "-c", f"{script}\n{save}"], cwd=folder, check=True)


@pytest.mark.parametrize("module", ["net", "models.net"])
def test_each_file_unpickles_the_class_that_lies_beside_it(module, monkeypatch, capsys):
    for user, folder in enumerate("ab"):
        write({f"{folder}/{module.replace('.', '/')}.py": NET.format(user)})
        write({f"{folder}/mine.py": f"import pathlib, pickle\n{LOAD}"})
        write_pickle(folder, f"from {module} import Net")
    assert served("a/mine.py:f") == [0]
    assert f"Add `import {module}`" in capsys.readouterr().err
    assert not {"net", "models", "models.net"} & sys.modules.keys()
    callers = types.ModuleType("net")
    callers.__file__ = str(Path("net.py").absolute())
    monkeypatch.setitem(sys.modules, "net", callers)
    assert served("b/mine.py:f") == [1]
    assert sys.modules["net"] is callers


def test_a_class_that_a_script_pickled_gets_advice_that_works(monkeypatch):
    write({"mine.py": f"import pathlib, pickle\n{LOAD}"})
    write_pickle(".", NET.format(1))
    advice = "import __main__; __main__.Net = Net"
    with pytest.raises(PolicyError, match=advice):
        served("mine.py:f")
    monkeypatch.setattr(sys.modules["__main__"], "Net", None, raising=False)
    write({"mine.py": f"import pathlib, pickle\n{NET.format(1)}{advice}\n{LOAD}"})
    assert served("mine.py:f") == [1]


def test_a_fingerprint_covers_the_source_that_is_imported_and_no_more():
    text = "def f(seen):\n    import helper\ng = f\n"
    write({"a.py": text, "helper.py": "import deeper", "deeper.py": "", "other.py": ""})
    first = portable("a.py:f").fingerprint
    write({"other.py": "x = 1"})
    Path("b.py").write_bytes(text.replace("\n", "\r\n").encode())
    assert portable("a.py:f").fingerprint == portable("b.py:f").fingerprint == first
    assert portable("a.py:g").fingerprint != first
    write({"deeper.py": "x = 1"})
    assert portable("a.py:f").fingerprint != first
    assert portable("rr:2").fingerprint == "rr:2"


@pytest.mark.skipif(sys.platform == "win32", reason="a file's name has a colon")
def test_paths_with_a_colon_stay_paths():
    shutil.copy(SHIPPED["pretrained"], "run:best")
    assert portable("run:best").fingerprint == portable("pretrained").fingerprint
    for name in (r"C:\runs\agent", "C:/runs/agent.safetensors", "runs/a:b"):
        with pytest.raises(InputError, match="does not exist"):
            portable(name)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("mine.py:modle", f"did you mean 'model'\\? Choose from {', '.join(KINDS)}$"),
        ("mine.py:USER", "choose from function, index"),
        ("mine.py", "write mine.py:NAME, with one of function, index"),
        ("mine.py:Model", "is a class: name an instance"),
        ("helper.py:f", "helper.py has no policy"),
        ("gone.py:f", "gone.py does not exist"),
        ("gone:f", "there is no module 'gone'"),
    ],
)
def test_a_wrong_name_lists_the_likely_ones(name, message):
    write({"mine.py": MINE.replace("@index_policy", ""), "helper.py": "USER = 2"})
    with pytest.raises(InputError, match=message):
        portable(name)


FACTORY = "@policy_factory\ndef f(network):\n"
PREDICT = "class M:\n  def predict(self, seen, state, episode_start, deterministic):\n"
BUGS = [
    ("def f(:", "line 2: SyntaxError"),
    ("import not_installed", "line 2: ModuleNotFoundError"),
    ("import sys\nsys.exit(3)", "line 3: SystemExit: 3"),
    ("load_scenario('nowhere')", "line 2: unknown scenario"),
    ("def f(seen):\n  return 1 // 0", "line 3: ZeroDivisionError"),
    ("import json\ndef f(seen):\n  json.loads('')", "line 4: JSONDecodeError"),
    ("def f(seen):\n  return 99", "line 2: action 99 is out of range"),
    ("def f(user):\n  return user.queue", "line 2: .* put @index_policy on it"),
    ("def f():\n  return 0", "line 2: TypeError"),
    (FACTORY + "  return network.size", "line 4: AttributeError"),
    (FACTORY + "  pass", "line 2: bad.py:f returned None"),
    ("@policy_factory\ndef f():\n  pass", "line 2: .* one argument"),
    (PREDICT + "    return seen['ack'][:, 0]\nf = M()", "line 3: predict must return a pair"),
    ("class M:\n  def predict(self): pass\nf = M()", "line 3: .*predict must take"),
]


@pytest.mark.parametrize(("text", "message"), BUGS)
def test_a_bug_shows_its_line_and_is_no_refusal(text, message):
    write({"bad.py": f"from markov_downlink import *\n{text}"})
    with pytest.raises(PolicyError, match=f"^bad.py, {message}") as raised:
        evaluate(MIXED3, "bad.py:f", **SHORT)
    assert not isinstance(raised.value, InputError)


def test_a_bug_in_a_sibling_shows_that_file():
    write({"mine.py": "import helper\nf = lambda seen: helper.f()", "helper.py": "\nf = lambda: x"})
    with pytest.raises(PolicyError, match=r"^helper\.py, line 2: NameError"):
        served("mine.py:f")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (FACTORY + "  network.p01", "line 4: a policy is not told p01"),
        (FACTORY + "  raise InputError('too many')", "line 4: too many"),
        ("def f(seen):\n  return seen['belief'].argmax()", "line 3: .* reads 'belief'"),
    ],
)
def test_a_refusal_comes_before_any_run(text, message):
    write({"picky.py": f"from markov_downlink import *\n{text}"})
    with pytest.raises(InputError, match=f"^picky.py, {message}") as raised:
        runnable("picky.py:f", scenario_of(HIDDEN))
    assert not isinstance(raised.value, PolicyError)


@policy_factory
def last_user(network):
    return lambda seen: network.n_users - 1


def test_a_factory_survives_pickle():
    assert served(pickle.loads(pickle.dumps(last_user))) == [2]


def test_a_benchmark_stops_at_a_bug():
    @policy_factory
    def broken_if_saturated(network):
        return index_policy(lambda user: user.backlog) if network.saturated else RoundRobin

    with pytest.raises(PolicyError, match="backlog"):
        benchmark("paper", "out", policies=broken_if_saturated, **SHORT)


@pytest.mark.parametrize("is_compiled", [False, True])
def test_a_factory_is_told_each_drawn_network_unless_it_is_hidden(is_compiled):
    told = []

    @policy_factory
    def best(network):
        told.append(network)
        user = int(network.stationary.argmax()) if network.known_statistics else 0
        is_round_robin = is_compiled and network.known_statistics
        return RoundRobin(network, users=[user]) if is_round_robin else lambda seen: user

    drawn = DrawnNetwork([0.1, 0.2, 0.4], n_users=3, arrival_rates=None)
    env = gym.make("MarkovOnOffDownlink-v0", scenario=drawn)
    first = [env.reset(seed=None if run else 0)[0] for run in range(4)]
    evaluate(drawn, best, slots=200, runs=4, jobs=1)
    assert np.allclose([one.p01 for one in told[1:]], [one["p01"] for one in first])
    told.clear()
    assert served(best, drawn.replace(known_statistics=False)) == [0]
    assert not any(hasattr(one, "p01") or hasattr(one, "drawn_from") for one in told)


def test_a_factory_never_gets_the_channels_future():
    given = []

    @policy_factory
    def first(network):
        given.append(network)
        return lambda observation: 0

    evaluate(SATURATED.replace(traces=[[0, 1]] * 3), first, **SHORT)
    assert {(one.traces, tuple(one.p01)) for one in given} == {(None, tuple(MIXED3.p01))}
