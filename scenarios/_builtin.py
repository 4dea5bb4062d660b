"""The built-in scenarios, and finding a scenario by name or path."""

import os
from pathlib import Path
from typing import Any

from markov_downlink._support.errors import InputError, require_keywords, unknown
from markov_downlink._support.tasks import TASKS
from markov_downlink.envs import Network
from markov_downlink.scenarios._channels import CHANNEL_KEYS
from markov_downlink.scenarios._file import read_scenario_file
from markov_downlink.scenarios._scenario import (
    SCENARIO_KEYS,
    Scenario,
    make_scenario,
    overridden,
    scenario_of,
    users_in,
)
from markov_downlink.scenarios._tracks import DRAWN_NAME, drawn_settings

ScenarioLike = str | os.PathLike[str] | Scenario | Network

_GRID = [0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4]
_PAPER_TRAFFIC = 0.54  # packets a slot, shared equally
_MIXED8 = {
    "p01": [0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.1, 0.05],
    "p10": [0.05, 0.2, 0.1, 0.3, 0.1, 0.2, 0.05, 0.15],
    "load": 0.9,
}
_FOUR = {"p01": [0.05, 0.1, 0.15, 0.2], "p10": [0.05, 0.2, 0.1, 0.3]}

BUILT_IN: dict[str, dict[str, Any]] = {
    "paper": {"p01": 0.2, "p10": 0.2},
    "paper-saturated": {"p01": 0.2, "p10": 0.2, "saturated": True},
    "bursty4": {"p01": 0.05, "p10": 0.05, "n_users": 4, "load": 0.9},
    "mixed3": {"p01": [0.1, 0.2, 0.3], "p10": [0.1, 0.3, 0.15], "load": 0.9},
    "mixed8": _MIXED8,
    "large64": {"p01": [p01 for p01 in _GRID for _ in _GRID], "p10": _GRID * 8, "load": 0.9},
    "rayleigh": {"doppler": [0.01, 0.02, 0.04], "threshold_db": -2.0, "load": 0.9},
    "mixed8-k3": _MIXED8 | {"servers": 3},
    "unknown": _MIXED8 | {"known_statistics": False},
    # The protocol of Jung and Tewari (2019).
    "unknown-redrawn": {
        "drawn_from": [tenths / 10 for tenths in range(1, 10)],
        "n_users": 8,
        "servers": 3,
        "saturated": True,
        "known_statistics": False,
    },
    "lossy": {
        "p01": [0.02, 0.05, 0.03, 0.1],
        "p10": [0.02, 0.05, 0.06, 0.05],
        "success_on": [0.9, 0.8, 0.95, 0.7],
        "success_off": [0.1, 0.3, 0.05, 0.2],
        "load": 1.2,
    },
    "long-memory": _FOUR | {"burst_tail": 1.5, "load": 0.9},
    "drifting": _FOUR | {"drift_slots": 2_000, "load": 0.7, "known_statistics": False},
    "rotating": {"rotation": 0.9, "n_users": 16, "saturated": True, "known_statistics": False},
}


def load_scenario(scenario: ScenarioLike = "paper", **changes: Any) -> Scenario:
    """A built-in scenario or a scenario file, with any of its keys changed.

    The suite's tasks are built in, and so is "TRACK:SEED", a fresh network of one of its tracks.

    >>> load_scenario("mixed8", load=0.5)
    >>> load_scenario(p01=[0.1, 0.3], p10=[0.1, 0.2], saturated=True)
    """
    require_keywords("load_scenario", changes, SCENARIO_KEYS)
    if isinstance(scenario, Scenario | Network):
        if changes:
            raise InputError(f"{', '.join(changes)} can change only a built-in scenario or a file")
        return scenario if isinstance(scenario, Scenario) else scenario_of(scenario)
    if not isinstance(scenario, str | os.PathLike):
        raise InputError(f"scenario is {scenario!r}: give a built-in name, a path or a Network")
    if isinstance(scenario, str) and (drawn := DRAWN_NAME.fullmatch(scenario)):
        sizes = changes.get("n_users"), changes.get("servers")
        settings = drawn_settings(drawn[1], int(drawn[2]), *sizes)
        return make_scenario(f"{drawn[1]}-draw-{drawn[2]}", **overridden(settings, changes))
    if isinstance(scenario, str) and is_built_in(scenario):
        settings = BUILT_IN[scenario] if scenario in BUILT_IN else TASKS[scenario].settings
        if scenario == "paper" and changes.get("traces") is not None:
            settings = {"load": 0.9}  # only the files know how many users there are
        elif scenario == "paper":
            settings = settings | {"arrival_rates": _PAPER_TRAFFIC / users_in(changes)}
        is_custom = any(changes.get(key) is not None for key in (*CHANNEL_KEYS, "n_users"))
        return make_scenario("custom" if is_custom else scenario, **overridden(settings, changes))
    path = Path(scenario)
    if not path.suffix and not path.exists():
        raise unknown_scenario(str(scenario))
    return read_scenario_file(path, changes)


def is_built_in(name: str) -> bool:
    return name in BUILT_IN or name in TASKS or bool(DRAWN_NAME.fullmatch(name))


def unknown_scenario(name: str) -> InputError:
    """It lists the many tasks only if one seems to be meant."""
    track = name.replace(":", "-").partition("-")[0]
    tasks = [task.name for task in TASKS.values() if task.track == track]
    others = [*tasks, f"{track}:SEED"] if tasks else ["a task of the suite"]
    return unknown("scenario", name, [*BUILT_IN, *others, "a .toml file"])


def scoring_scenario(task: str) -> Scenario:
    """Where channels are generated, it has a sample of them that no env plays."""
    return make_scenario(task, **TASKS[task].settings, held_out=True)
