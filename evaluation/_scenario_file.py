"""Scenario files."""

import tomllib
from pathlib import Path
from typing import Any

from markov_downlink.evaluation._scenario import Scenario, make_scenario, overridden


def read_scenario_file(path: Path, changes: dict[str, Any]) -> Scenario:
    return make_scenario(path.stem, **overridden(tomllib.loads(path.read_text()), changes))
