"""A sweep's cells, with every scenario and policy read into memory."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

from markov_downlink._support import limits
from markov_downlink._support.errors import InputError
from markov_downlink._support.progress import task
from markov_downlink._support.settings_files import at_its_key, path_from
from markov_downlink.evaluation import Portable, looks_like_path, make_plan, read_policy
from markov_downlink.evaluation.rollouts import RolloutPlan
from markov_downlink.experiments.sweeps._file import SATURATED, Load, SweepFile
from markov_downlink.experiments.sweeps._jobs import Measurement, Training
from markov_downlink.scenarios import Scenario, is_built_in, load_scenario, unknown_scenario
from markov_downlink.training import Settings


@dataclass(frozen=True, eq=False)
class Cell:
    """One row of the results. `scenario.name` and `policy` are as the sweep file gives them."""

    scenario: Scenario
    load: Load
    policy: str
    plan: RolloutPlan
    source: Portable | Settings

    def first_job(self) -> Measurement | Training:
        if isinstance(self.source, Settings):
            return Training(self.scenario, replace(self.source, seed=self.plan.seed))
        return self.measurement(self.source)

    def measurement(self, policy: Portable) -> Measurement:
        return Measurement(self.scenario, policy, self.plan)

    def __str__(self) -> str:
        load = "" if self.load is None else f", load {self.load}"
        return f"{self.scenario.name}{load}, {self.policy}, seed {self.plan.seed}"


def cells_of(sweep: SweepFile) -> list[Cell]:
    """In the order of the file: scenarios vary slowest, then loads, policies and seeds."""
    try:
        sources: dict[str, Portable | Settings] = {
            **{name: _policy(name, sweep.path) for name in sweep.policies},
            **sweep.trainings,
        }
        cells: list[Cell] = []
        with task("reading scenarios", len(sweep.scenarios) * len(sweep.loads)) as advance:
            for scenario, plan in _scenarios(sweep):
                plans = [replace(plan, seed=seed) for seed in sweep.seeds]
                for load in sweep.loads:
                    loaded = _at_load(scenario, load)
                    for name, source in sources.items():
                        cells += (Cell(loaded, load, name, seeded, source) for seeded in plans)
                    advance(1)
    except InputError as error:
        raise at_its_key(sweep.path, error) from None
    return cells


def _scenarios(sweep: SweepFile) -> list[tuple[Scenario, RolloutPlan]]:
    scenarios, cell_users = [], 0
    for name in sweep.scenarios:
        try:
            path = None if is_built_in(name) else _file_named(name, sweep.path)
            if not is_built_in(name) and path is None:
                raise unknown_scenario(name)
            scenario = replace(load_scenario(path or name), name=name)
        except InputError as error:
            raise InputError(f"scenarios: {error}") from None
        cell_users += scenario.network.n_users * math.prod(sweep.shape[1:])
        if cell_users > limits.MAX_SWEEP_CELL_USERS:
            raise InputError(
                f"scenarios: with {name}, cells × users come to {cell_users:,}, and the limit is "
                f"{limits.MAX_SWEEP_CELL_USERS:,}: split the grid into several sweeps"
            )
        plan = make_plan(scenario.network, sweep.slots, sweep.runs, 0, sweep.warmup)
        scenarios.append((scenario, plan))
    return scenarios


def _at_load(scenario: Scenario, load: Load) -> Scenario:
    if load is None:
        return scenario
    try:
        return scenario.with_rates(None) if load == SATURATED else scenario.at_load(float(load))
    except InputError as error:
        raise InputError(f"loads: {load} on {scenario.name}: {error}") from None


def check_code(cells: Iterable[Cell], sweep_file: Path) -> None:
    """Imports the users' policies that these cells run."""
    try:
        for source in dict.fromkeys(cell.source for cell in cells):
            if isinstance(source, Portable):
                source.check()
    except InputError as error:
        raise at_its_key(sweep_file, InputError(f"policies: {error}")) from None


def _policy(name: str, sweep_file: Path) -> Portable:
    try:
        return read_policy(name, sweep_file.parent)
    except InputError as error:
        raise InputError(f"policies: {error}") from None


def _file_named(name: str, sweep_file: Path) -> Path | None:
    """Counted from the sweep file. None if `name` looks like a misspelt name instead."""
    path = path_from(sweep_file.parent, name)
    return path if looks_like_path(name) or path.exists() else None
