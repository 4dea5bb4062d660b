"""Policies named as FILE.py:NAME and MODULE:NAME, and factories."""

import pickle
import shutil
import sys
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
    monkeypatch.setattr("markov_downlink.evaluation.own._modules._by_version", {})
    assert served(pickle.loads(packed)) == [1]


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
