"""The suite's frozen tasks, as their file gives them. Registering their ids needs no more."""

import tomllib
from pathlib import Path
from typing import Any, NamedTuple

SUITE = "suite-v1"
TRACKS = ("bandit", "queues", "unknown", "wild")
# No seed that a person or a library picks comes near.
_FIRST_SCORING_SEED = 2**100


class Task(NamedTuple):
    name: str
    track: str
    slots: int
    runs: int
    seed: int
    settings: dict[str, Any]  # a scenario's keys

    @property
    def saturated(self) -> bool:
        return bool(self.settings.get("saturated"))


def _task(name: str, slots: int, runs: int, seed: int, **settings: Any) -> Task:
    return Task(name, name.partition("-")[0], slots, runs, _FIRST_SCORING_SEED + seed, settings)


_TABLES = tomllib.loads((Path(__file__).parents[1] / f"{SUITE}.toml").read_text(encoding="utf-8"))
TASKS = {name: _task(name, **table) for name, table in _TABLES.items()}
