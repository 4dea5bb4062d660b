"""One policy on one task."""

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
from markov_downlink.evaluation import is_for_another, runnable, standing_of
from markov_downlink.evaluation.rollouts import Measurements, RolloutPlan, roll_out
from markov_downlink.scenarios import Scenario, scoring_scenario

# A task's runs are kept, and resampled, in so many groups. A quick score plays the first few.
GROUPS, QUICK_GROUPS = 16, 4
_LONG_WAIT = 0.25  # of the horizon
_DIGITS = 7
_SCENARIOS_SOURCE = fingerprint(scoring_scenario.__module__)


@functools.lru_cache(maxsize=2)
def scenario_of_task(task: str) -> Scenario:
    """Generated channels are kept on disk, as they take longer to make than to play."""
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
    """One policy's runs of one task, by group. The lists are empty if it cannot play.

    Attributes:
        figures: the mean weighted throughput, or with queues the mean backlog.
        starved: the share of the runs in which it starved a queue.
        refusal: why it cannot play.
    """

    figures: list[float]
    starved: list[float]
    refusal: str | None = None
    sees_state: bool = False

    def first(self, groups: int) -> "TaskRuns":
        return TaskRuns(self.figures[:groups], self.starved[:groups], self.refusal, self.sees_state)


@dataclass(frozen=True, eq=False)
class TaskJob:
    task: str
    policy: Any
    groups: int = GROUPS
    channels: str | None = None  # the digest that they must have

    def run(self, threads: int, advance: Advance) -> TaskRuns:
        scenario = scenario_of_task(self.task)
        network = scenario.network
        if self.channels not in (None, channels_digest(network)):
            raise InputError(
                f"NumPy {np.__version__} draws other channels for {self.task} than {SUITE} has: "
                "install the version in the project's constraints.txt"
            )
        try:
            policy = runnable(self.policy, scenario)
            sees_state, is_told = standing_of(policy, network)
            if is_told and not sees_state:
                raise InputError("it needs the statistics, which are hidden")
            if is_for_another(policy, network):
                raise InputError("it was built for another network: give its name or a factory")
            played = play(policy, network, TASKS[self.task], self.groups, threads, advance)
        except PolicyError:
            raise
        except InputError as refusal:
            return TaskRuns([], [], str(refusal))
        return TaskRuns(*played, sees_state=sees_state)


def play(
    policy: Any, network: Network, task: Task, groups: int, threads: int, advance: Advance
) -> tuple[list[float], list[float]]:
    """The figures and the starved shares."""
    plan = RolloutPlan(task.slots, 0, task.runs // GROUPS * groups, task.seed)
    total = plan.runs * plan.slots
    measured = roll_out(
        policy, network, plan, threads, lambda slots: advance(slots / total), in_windows=False
    )
    values = objective_of(task).value(measured.means(task.slots), network.weights)
    starved = _starved(measured, task.slots)
    return _by_group(values, groups), _by_group(starved, groups)


def _starved(measured: Measurements, slots: int) -> Array:
    """Whether some user got under half of its packets, and is left with one that waited long.

    The total backlog alone would forgive giving up on a light user.
    """
    got_few = measured.delivered < measured.queues[:, -1]
    return np.asarray(np.any(got_few & (measured.longest_wait > _LONG_WAIT * slots), axis=1))


def _by_group(values: Array, groups: int) -> list[float]:
    return [float(f"{mean:.{_DIGITS}g}") for mean in values.reshape(groups, -1).mean(axis=1)]


def channels_digest(network: Network) -> str:
    """Of all that comes from NumPy's generators, whose streams a later NumPy may change."""
    drawn = [network(0).p01, network(0).p10] if isinstance(network, DrawnNetwork) else []
    arrays: list[Array] = [*drawn, *(np.packbits(trace) for trace in network.traces or ())]
    return digest([*map(array_digest, arrays)])[:16]
