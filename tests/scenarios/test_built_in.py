"""The built-in scenarios, and the documentation of scenarios and envs."""

import re
from pathlib import Path

import gymnasium as gym
import pytest

from markov_downlink import load_scenario
from markov_downlink.envs import OPTIONS, MarkovDownlinkEnv
from markov_downlink.scenarios import BUILT_IN
from markov_downlink.scenarios._scenario import SCENARIO_KEYS

PAGE = (Path(__file__).parents[2] / "docs" / "scenarios.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("name", BUILT_IN)
def test_a_built_in_scenario_has_the_id_and_the_users_that_the_docs_give(name):
    row = re.search(rf"^\| `{name}` \| `(\S+)` \| (\d+) \|", PAGE, re.MULTILINE)
    assert row, f"give {name} a row in docs/scenarios.md"
    assert gym.spec(row[1]).kwargs["scenario"] == name
    assert load_scenario(name).network.n_users == int(row[2])


@pytest.mark.parametrize(
    ("documented", "keys"), [(load_scenario, SCENARIO_KEYS), (MarkovDownlinkEnv, OPTIONS)]
)
def test_every_keyword_has_an_entry_in_the_docstring(documented, keys):
    assert set(keys) <= set(re.findall(r"^ +(\w+): ", documented.__doc__, re.MULTILINE))
