"""`--policy FILE.py:NAME`."""

import json

import pytest

SHORT = ("--slots=200", "--runs=2")


@pytest.fixture(autouse=True)
def mine(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text(
        "print('hello')\ndef first(seen):\n    return 0\ndef broken(seen):\n    return seen['qs']"
    )
    (tmp_path / "typo.py").write_text(
        "from markov_downlink import index_policy\n@index_policy\ndef f(user):\n    return user.q"
    )


def test_what_a_policy_prints_stays_out_of_the_json(run):
    code, out, err = run("evaluate", "paper", "--policy=mine.py:first", "--json", *SHORT)
    assert (code, json.loads(out)["results"][0]["policy"]) == (0, "mine.py:first")
    assert "hello" in err


@pytest.mark.parametrize(
    ("command", "policy", "message"),
    [
        ("evaluate", "mine.py:broken", "mine.py, line 5: KeyError: 'qs'"),
        ("benchmark", "typo:f", "typo.py, line 4: f cannot be compiled"),
    ],
)
def test_a_bug_is_one_line_of_theirs(run, command, policy, message):
    code, out, err = run(command, "paper", "--policy", policy, *SHORT)
    assert (code, out) == (2, "")
    assert err.splitlines()[-1].startswith(f"error: {message}")
