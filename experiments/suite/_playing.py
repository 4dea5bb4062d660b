"""Plays one policy on one task of the suite, and measures its runs."""

import functools
import pickle
import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from markov_downlink._support.arrays import Array
from markov_downlink._support.cache import read_entry, write_entry
from markov_downlink._support.digests import array_digest, digest
from markov_downlink._support.errors import InputError, PolicyError
from markov_downlink._support.progress import Advance
from markov_downlink._support.sources import fingerprint
from markov_downlink._support.tasks import SUITE, TASKS, Task
from markov_downlink.envs import DrawnNetwork, Network
from markov_downlink.envs.objectives import objective_of
from markov_downlink.evaluation import Portable, is_for_another, runnable, standing_of
from markov_downlink.evaluation.rollouts import Measurements, RolloutPlan, roll_out
from markov_downlink.scenarios import Scenario, scoring_scenario

# A task's runs are split into this many equal groups. We store and resample the mean of each group.
# A quick score plays only the first few groups.
GROUPS, QUICK_GROUPS = 16, 4
_LONG_WAIT = 0.25  # as a share of the length of a run
_DIGITS = 7  # significant digits of a stored mean
_SCENARIOS_SOURCE = fingerprint(scoring_scenario.__module__)


@functools.lru_cache(maxsize=2)
def scenario_of_task(task: str) -> Scenario:
    """Return the scenario on which a task is scored.

    Generated channel traces are cached on disk, because they take longer to generate than to play.
    """
    entry = f"tasks/{digest([TASKS[task], _SCENARIOS_SOURCE, np.__version__])}"
    if stored := read_entry(entry):
        scenario: Scenario = pickle.loads(zlib.decompress(stored))
        return scenario
    scenario = scoring_scenario(task)
    if scenario.network.traces is not None:
        write_entry(entry, zlib.compress(pickle.dumps(scenario), 1))
    return scenario


@dataclass(frozen=True)
class TaskRuns:
    """The measurements of one policy on one task, with one entry for each group of runs.

    A task's runs are split into `GROUPS` equal groups, and only each group's mean is kept. Both
    lists are empty if the policy cannot play the task.

    Attributes:
        figures: the mean weighted throughput of each group, or with queues its mean backlog.
        starved: the share of each group's runs that are abandoned, which means that the policy gave
            up on a queue. The field has this name because it is the key in stored score files. It
            is not the same test as `Result.starved`: see docs/suite.md.
        refusal: the reason why the policy cannot play the task, or None if it can.
        sees_state: whether the policy saw the true channel states.
    """

    figures: list[float]
    starved: list[float]
    refusal: str | None = None
    sees_state: bool = False

    @property
    def abandoned(self) -> list[float]:
        """The share of abandoned runs in each group, which the field `starved` holds."""
        return self.starved

    def first(self, groups: int) -> "TaskRuns":
        """Return the measurements of the first `groups` groups only."""
        return TaskRuns(self.figures[:groups], self.starved[:groups], self.refusal, self.sees_state)


@dataclass(frozen=True, eq=False)
class TaskJob:
    """The job of playing one policy on one task. It can run here or on a cluster's worker.

    Attributes:
        task: the name of the task.
        policy: anything that `evaluate` accepts as a policy.
        groups: how many of the task's `GROUPS` equal groups of runs to play.
        channels: the `channels_digest` that the task's network must have, or None for no check.
    """

    task: str
    policy: Any
    groups: int = GROUPS
    channels: str | None = None

    @property
    def identity(self) -> list[Any] | None:
        """The values that decide the measurements, or None if the policy was given as an object."""
        if not isinstance(self.policy, Portable):
            return None
        return [self.policy.label, self.policy.fingerprint, TASKS[self.task], self.groups]

    def run(self, threads: int, advance: Advance) -> TaskRuns:
        """Play the task on `threads` threads, and return the measurements.

        If the policy cannot play the task, the result has no measurements, and its `refusal` says
        why. `advance` is told what share of the job has been done since its last call.
        """
        scenario = scenario_of_task(self.task)
        network = scenario.network
        if self.channels not in (None, channels_digest(network)):
            raise InputError(
                f"NumPy {np.__version__} draws other channels for {self.task} than those of "
                f"{SUITE}: install the NumPy version that the project's constraints.txt names"
            )
        try:
            policy = runnable(self.policy, scenario)
            sees_state, is_told = standing_of(policy, network)
            if is_told and not sees_state:
                raise InputError("it needs the statistics, which are hidden")
            if is_for_another(policy, network):
                raise InputError("it was built for another network: give its name or a factory")
            figures, abandoned = measure_task(
                policy, network, TASKS[self.task], self.groups, threads, advance
            )
        except PolicyError:
            raise
        except InputError as refusal:
            return TaskRuns([], [], str(refusal))
        return TaskRuns(figures, abandoned, sees_state=sees_state)


def measure_task(
    policy: Any, network: Network, task: Task, groups: int, threads: int, advance: Advance
) -> tuple[list[float], list[float]]:
    """Play a task, and return two lists with one entry for each group of runs.

    The task's runs are split into `GROUPS` equal groups, and the first `groups` of them are played.
    The first list has each group's mean weighted throughput, or with queues its mean backlog. The
    second has the share of its runs in which the policy gave up on a queue.
    """
    plan = RolloutPlan(task.slots, 0, task.runs // GROUPS * groups, task.seed)
    total = plan.runs * plan.slots
    measured = roll_out(
        policy, network, plan, threads, lambda slots: advance(slots / total), in_windows=False
    )
    values = objective_of(task).value(measured.means(task.slots), network.weights)
    abandoned = _abandoned_runs(measured, task.slots)
    return _by_group(values, groups), _by_group(abandoned, groups)


def _abandoned_runs(measured: Measurements, slots: int) -> Array:
    """Return, for each run, whether the policy abandoned one of its queues.

    A queue is abandoned if under half of its packets were delivered, and at the end one of them has
    been waiting for over a quarter of the run. The total backlog alone would hardly punish a policy
    that gives up on a user with little traffic. This rule is frozen with suite-v1.
    """
    got_few = measured.delivered < measured.queues[:, -1]
    return np.asarray(np.any(got_few & (measured.longest_wait > _LONG_WAIT * slots), axis=1))


def _by_group(values: Array, groups: int) -> list[float]:
    """Split the runs' values into `groups` consecutive equal parts, and return each part's mean.

    The means are rounded for storing.
    """
    return [float(f"{mean:.{_DIGITS}g}") for mean in values.reshape(groups, -1).mean(axis=1)]


def channels_digest(network: Network) -> str:
    """Return a digest of the parts of a network that NumPy's random generators have drawn.

    A later NumPy may draw different numbers from the same seed, and the digest detects that.
    """
    drawn = [network(0).p01, network(0).p10] if isinstance(network, DrawnNetwork) else []
    arrays: list[Array] = [*drawn, *(np.packbits(trace) for trace in network.traces or ())]
    return digest([*map(array_digest, arrays)])[:16]
