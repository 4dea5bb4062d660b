"""Policy files that add a folder to `sys.path` do not get each other's modules."""

import sys

import pytest
from networks import MIXED3

from markov_downlink import evaluate

POLICY = """\
import pathlib, sys
folder = str(pathlib.Path(__file__).parents[1] / "src")
sys.path.{adding}
{early}
def mine(seen):
    import settings_of_run
    return settings_of_run.USER
"""


@pytest.mark.parametrize("adding", ["insert(0, folder)", "append(folder)"])
@pytest.mark.parametrize("early", ["import settings_of_run", ""])
def test_each_policy_imports_from_its_own_folder(adding, early, tmp_path):
    for user in "01":
        for folder in ("src", "scripts"):
            (tmp_path / user / folder).mkdir(parents=True)
        (tmp_path / user / "src/settings_of_run.py").write_text(f"USER = {user}")
        (tmp_path / user / "scripts/p.py").write_text(POLICY.format(adding=adding, early=early))
    policies = [f"{tmp_path / user / 'scripts/p.py'}:mine" for user in "01"]
    results = evaluate(MIXED3.replace(arrival_rates=None), policies, slots=200, runs=1).results
    served = [[rate > 0 for rate in result.throughput] for result in results]
    assert served == [[True, False, False], [False, True, False]]
    assert not any(str(tmp_path) in entry for entry in sys.path)
    assert "settings_of_run" not in sys.modules
