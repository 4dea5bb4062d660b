"""From a user's scenario and settings to what evolution starts from, plays and validates on."""

import os
from typing import NamedTuple

import numpy as np

from markov_downlink._support.errors import InputError
from markov_downlink.agents import SHIPPED, Agent, untrained_agent
from markov_downlink.envs import Network
from markov_downlink.evaluation import read_policy, runnable
from markov_downlink.scenarios import RandomNetworks, scenario_of
from markov_downlink.training._run_folder import Validation
from markov_downlink.training._settings import EvolutionSettings
from markov_downlink.training._validation import VALIDATION_SLOTS, validation_for
from markov_downlink.training.evolution._loop import FIRST_SEED, Course
from markov_downlink.training.evolution._trial import TrialSetup, slot_cost

_FEWEST_GENERATIONS, _MOST_GENERATIONS, _USER_GENERATIONS = 24, 60, 1_600
_VALIDATION_USER_SLOTS = 3_000_000


class EvolutionOptions(NamedTuple):
    """What only evolution takes, beside its settings."""

    start: str | os.PathLike[str] | None = None
    jobs: int | None = None
    scheduler: str | None = None


def course_of(
    source: Network | RandomNetworks,
    settings: EvolutionSettings,
    start: str | os.PathLike[str] | None,
) -> tuple[Course, str | None]:
    """Of the default length. With the fingerprint of its start, if it has one."""
    first = source if isinstance(source, Network) else source(0)
    agent, fingerprint = (untrained_agent(first), None) if start is None else _read(start, first)

    def draw_task(generator: np.random.Generator) -> TrialSetup:
        if isinstance(source, Network):
            return TrialSetup(source, settings.episode_slots)
        return TrialSetup(
            source(FIRST_SEED + int(generator.integers(2**62))), settings.episode_slots
        )

    usual = max(_USER_GENERATIONS // slot_cost(first.n_users), _FEWEST_GENERATIONS)
    generations = min(usual, _MOST_GENERATIONS)
    return Course(agent, start is None, draw_task, generations, settings.seed), fingerprint


def validation_of(source: Network | RandomNetworks) -> Validation:
    """Longer than SB3's where that is cheap, as late generations differ little."""
    slots = max(_VALIDATION_USER_SLOTS // slot_cost(source.n_users), VALIDATION_SLOTS)
    return validation_for(source, slots, always_weighted=True)


def _read(start: str | os.PathLike[str], network: Network) -> tuple[Agent, str]:
    mend = f"give {' or '.join(SHIPPED)}, or the folder or file that train wrote"
    if not isinstance(start, str | os.PathLike) or os.fspath(start).endswith(".zip"):
        raise InputError(f"start is {start!r:.60}: {mend}")
    found = read_policy(start)
    if not isinstance(found.source, Agent):
        raise InputError(f"start is {found.label!r}, which has no weights to change: {mend}")
    if found.source.needs_statistics() and not network.known_statistics:
        raise InputError(
            f"{found.label} needs the statistics, which are hidden: start from pretrained"
        )
    runnable(found, scenario_of(network))
    return found.source, found.fingerprint
