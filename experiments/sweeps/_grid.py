"""Builds the cells of a sweep, and loads every scenario and policy that they need."""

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
from markov_downlink.experiments.sweeps._jobs import MeasurementJob, TrainingJob
from markov_downlink.scenarios import Scenario, is_built_in, load_scenario, unknown_scenario
from markov_downlink.training import Settings


@dataclass(frozen=True, eq=False)
class SweepCell:
    """One combination of a scenario, a load, a policy and a seed. It is one row of the results.

    Attributes:
        scenario: the scenario at this load. Its name is written as in the sweep file.
        load: the load, as the sweep file gives it.
        policy: the name of the policy, as the sweep file gives it.
        plan: the length, the number and the seed of the runs.
        source: the loaded policy, or the settings with which an agent must first be trained.
    """

    scenario: Scenario
    load: Load
    policy: str
    plan: RolloutPlan
    source: Portable | Settings

    def first_job(self) -> MeasurementJob | TrainingJob:
        """Return the job that trains this cell's agent if it needs training.

        Otherwise, return the job that measures the cell's policy.
        """
        if isinstance(self.source, Settings):
            return TrainingJob(self.scenario, replace(self.source, seed=self.plan.seed))
        return self.measurement(self.source)

    def measurement(self, policy: Portable) -> MeasurementJob:
        return MeasurementJob(self.scenario, policy, self.plan)

    def __str__(self) -> str:
        load = "" if self.load is None else f", load {self.load}"
        return f"{self.scenario.name}{load}, {self.policy}, seed {self.plan.seed}"


def cells_of(sweep: SweepFile) -> list[SweepCell]:
    """Return a `SweepCell` for each combination of a scenario, a load, a policy and a seed.

    They are in the file's order: by scenario, then by load, policy and seed.
    """
    try:
        sources: dict[str, Portable | Settings] = {
            **{name: _policy(name, sweep.path) for name in sweep.policies},
            **sweep.trainings,
        }
        cells: list[SweepCell] = []
        with task("reading scenarios", len(sweep.scenarios) * len(sweep.loads)) as advance:
            for scenario, plan in _scenarios(sweep):
                plans = [replace(plan, seed=seed) for seed in sweep.seeds]
                for load in sweep.loads:
                    loaded = _at_load(scenario, load)
                    for name, source in sources.items():
                        cells += (SweepCell(loaded, load, name, seeded, source) for seeded in plans)
                    advance(1)
    except InputError as error:
        raise at_its_key(sweep.path, error) from None
    return cells


def _scenarios(sweep: SweepFile) -> list[tuple[Scenario, RolloutPlan]]:
    """Return a pair (loaded scenario, plan of runs) for each scenario of the sweep.

    The sweep is refused if it is too large. The plans have seed 0, which the caller replaces.
    """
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
                f"scenarios: with {name}, the users of all cells come to {cell_users:,}, and the "
                f"limit is {limits.MAX_SWEEP_CELL_USERS:,}: split the grid into several sweeps"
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


def check_code(cells: Iterable[SweepCell], sweep_file: Path) -> None:
    """Import the user's own policies in these sweep cells, so that an error shows before any run.

    `sweep_file` is named in the error message.
    """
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
    """Return the path `name`, relative to the sweep file, or None if it seems a misspelt name."""
    path = path_from(sweep_file.parent, name)
    return path if looks_like_path(name) or path.exists() else None
