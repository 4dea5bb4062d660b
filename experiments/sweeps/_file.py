"""Reads a sweep file, and checks its keys and values.

`_grid.py` then loads the scenarios and policies that the file names. It also checks `slots`, `runs`
and `warmup`, because their limits depend on the scenario.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from markov_downlink._support import limits
from markov_downlink._support.errors import (
    InputError,
    one_of,
    positive_number,
    whole_number,
)
from markov_downlink._support.settings_files import at_its_key, read_settings
from markov_downlink.evaluation import POLICY_NAMES
from markov_downlink.training import SETTING_KEYS, Settings, settings_of

FORMAT_VERSION = 1
SATURATED = "saturated"

# A load is a share of the inner bound, or SATURATED, or None for the scenario's own traffic.
Load = float | str | None
Item = TypeVar("Item")

_AXES = ("scenarios", "loads", "policies", "seeds")
_KEYS = (*_AXES, "slots", "runs", "warmup", "train")
_TRAIN_KEYS = ("name", *(key for key in SETTING_KEYS if key != "seed"))


@dataclass(frozen=True, kw_only=True)
class SweepFile:
    """The content of a sweep file. `trainings` has the settings of each [[train]], by name."""

    path: Path
    scenarios: list[str]
    loads: list[Load]
    policies: list[str]
    trainings: dict[str, Settings]
    seeds: list[int]
    slots: int
    runs: int
    warmup: int | None

    @property
    def shape(self) -> tuple[int, int, int, int]:
        """The numbers of scenarios, loads, policies and seeds in the grid."""
        policies = len(self.policies) + len(self.trainings)
        return len(self.scenarios), len(self.loads), policies, len(self.seeds)


def read_sweep_file(path: Path) -> SweepFile:
    if path.is_file() and path.stat().st_size > limits.MAX_SWEEP_FILE_BYTES:
        raise InputError(
            f"{path} is larger than the limit of {limits.MAX_SWEEP_FILE_BYTES:,} bytes: split it"
        )
    settings = read_settings(path, _KEYS, FORMAT_VERSION)
    try:
        sweep = _checked(path, settings)
    except InputError as error:
        raise at_its_key(path, error) from None
    if (cells := math.prod(sweep.shape)) > limits.MAX_SWEEP_CELLS:
        raise InputError(
            f"{path} has {' × '.join(map(str, sweep.shape))} = {cells:,} cells, and the limit is "
            f"{limits.MAX_SWEEP_CELLS:,}: split it into several sweeps"
        )
    return sweep


def _checked(path: Path, settings: dict[str, Any]) -> SweepFile:
    if "scenarios" not in settings:
        raise InputError('scenarios is missing: add a line such as scenarios = ["paper"]')
    policies = _axis(settings, "policies", _name, [])
    trainings = _trainings(settings.get("train", []), policies)
    if not policies and not trainings:
        raise InputError('policies is missing: add a line such as policies = ["qrr"], or [[train]]')
    # Training passes the seed to NumPy's global generator, which accepts only 32 bits.
    most = 2**32 - 1 if trainings else 2**63 - 1
    return SweepFile(
        path=path,
        scenarios=_axis(settings, "scenarios", _name, []),
        loads=_axis(settings, "loads", _load, [None]),
        policies=policies,
        trainings=trainings,
        seeds=_axis(settings, "seeds", lambda where, seed: whole_number(where, seed, 0, most), [0]),
        slots=settings.get("slots", 200_000),
        runs=settings.get("runs", 8),
        warmup=settings.get("warmup"),
    )


def _axis(
    settings: dict[str, Any], key: str, check: Callable[[str, Any], Item], default: list[Item]
) -> list[Item]:
    """Return the list under `key`, after checking each entry and that none is repeated.

    `check(where, entry)` returns the entry's checked value, and `where` names the entry in errors.
    If the file has no such key, `default` is returned.
    """
    if key not in settings:
        return default
    given = settings[key]
    # Do not read a single value as a list of one, because `seeds = 5` may well mean five seeds.
    if not isinstance(given, list) or not given:
        raise InputError(f"{key} is {given!r:.60}: give a list of one or more, in [brackets]")
    items: dict[Item, None] = {}
    for position, entry in enumerate(given):
        item = check(f"{key}[{position}]", entry)
        if item in items:
            raise InputError(f"{key} has {entry!r} twice: give each once")
        items[item] = None
    return list(items)


def _name(where: str, given: Any) -> str:
    if not isinstance(given, str) or not given.strip() or "\0" in given:
        raise InputError(f"{where} is {given!r:.60}: give a name in quotes")
    return given


def _load(where: str, given: Any) -> Load:
    if given == SATURATED:
        return SATURATED
    if isinstance(given, str):
        raise InputError(f'{where} is {given!r:.60}: give a number without quotes, or "saturated"')
    return positive_number(where, given)


def _trainings(tables: Any, policies: list[str]) -> dict[str, Settings]:
    if not isinstance(tables, list) or not all(isinstance(table, dict) for table in tables):
        raise InputError(
            f"train is {tables!r:.60}: put a line [[train]] above each agent's settings"
        )
    trainings: dict[str, Settings] = {}
    for position, table in enumerate(tables):
        try:
            name, training = _training(table)
            if name in trainings or name in policies or name in POLICY_NAMES:
                raise InputError(f'the name {name!r} is taken: add a line such as name = "another"')
        except InputError as error:
            raise InputError(f"train[{position}]: {error}") from None
        trainings[name] = training
    return trainings


def _training(table: dict[str, Any]) -> tuple[str, Settings]:
    """Return the name and the settings of one [[train]] table."""
    for key in table:
        if key in ("format_version", *_KEYS):
            raise InputError(f"{key} is a key of the whole sweep: move it above [[train]]")
        one_of("key", key, _TRAIN_KEYS)
    training = settings_of({key: value for key, value in table.items() if key != "name"}, "ppo")
    return _name("name", table.get("name", training.algo)), training
