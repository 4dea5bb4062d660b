"""The two kinds of job in a sweep. A job carries all that it needs, so it can run anywhere."""

import contextlib
import functools
import tempfile
import threading
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, NamedTuple

from markov_downlink._support.digests import array_digest, digest
from markov_downlink._support.progress import Advance
from markov_downlink._support.work import Failure
from markov_downlink.agents import Agent, load_agent
from markov_downlink.baselines import RandRR
from markov_downlink.envs import Network
from markov_downlink.evaluation import Portable, Result, describe, runnable, standing_of
from markov_downlink.evaluation.rollouts import RolloutPlan, roll_out
from markov_downlink.evaluation.statistics import Sample
from markov_downlink.experiments._train import train_with
from markov_downlink.scenarios import Scenario
from markov_downlink.training import EvolutionSettings, Settings
from markov_downlink.training.evolution import EvolutionOptions

# SB3 draws on torch's and NumPy's global generators, so threads must take turns.
_training_lock = threading.Lock()


class Trained(NamedTuple):
    agent: Agent
    figure: str
    curve: list[list[float]]


class _Keyed:
    @property
    def settings(self) -> dict[str, Any]:
        """All that the outcome depends on, and no names."""
        raise NotImplementedError

    @functools.cached_property
    def key(self) -> str:
        return digest(self.settings)[:24]


@dataclass(frozen=True, eq=False)
class Measurement(_Keyed):
    scenario: Scenario
    policy: Portable
    plan: RolloutPlan

    @property
    def settings(self) -> dict[str, Any]:
        policy = self.policy.fingerprint
        network = self.scenario.network
        settings = {"network": network_digest(network), "policy": policy, **asdict(self.plan)}
        if policy == RandRR.name and network.saturated:
            # It aims along the direction, which a network without arrivals does not hold.
            settings["direction"] = self.scenario.direction.round(8).tolist()
        return settings

    def run(self, threads: int, advance: Advance) -> Result:
        network, plan = self.scenario.network, self.plan
        policy = runnable(self.policy, self.scenario)
        total = plan.runs * (plan.warmup + plan.slots)
        measured = roll_out(policy, network, plan, threads, lambda slots: advance(slots / total))
        return Sample(policy.name, standing_of(policy, network), measured, network, plan).result(
            None
        )


@dataclass(frozen=True, eq=False)
class Training(_Keyed):
    scenario: Scenario
    training: Settings

    @property
    def settings(self) -> dict[str, Any]:
        return {"network": network_digest(self.scenario.network), **asdict(self.training)}

    @property
    def needs_sb3(self) -> bool:
        return not isinstance(self.training, EvolutionSettings)

    def run(self, threads: int, advance: Advance) -> Trained:
        """Always from the start: SB3's resumed run would end with other weights."""
        options = EvolutionOptions() if self.needs_sb3 else EvolutionOptions(jobs=threads)
        turn = _training_lock if self.needs_sb3 else contextlib.nullcontext()
        with turn, tempfile.TemporaryDirectory() as folder:
            run = train_with(self.scenario, Path(folder), self.training, False, ["sweep"], options)
            return Trained(load_agent(run.agent), run.figure, run.curve)


Job = Measurement | Training
Outcome = Result | Trained | Failure


@functools.lru_cache(maxsize=4)
def network_digest(network: Network) -> str:
    described: dict[str, Any] = dict(describe(network))
    del described["names"]
    if not network.saturated:
        # Rates at a load come from a solver, whose last digits differ between machines.
        described["arrival_rates"] = [f"{rate:.8e}" for rate in described["arrival_rates"]]
    return digest(described | {"traces": [array_digest(one) for one in network.traces or ()]})
