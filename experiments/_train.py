"""Trains an agent on a scenario, by evolution or with Stable-Baselines3."""

import hashlib
import json
import os
import shlex
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any, NamedTuple

from markov_downlink._support.errors import InputError, require_extra
from markov_downlink._support.progress import showing_progress
from markov_downlink.agents import AGENT_FILE
from markov_downlink.envs import Network, variations_of
from markov_downlink.evaluation import describe
from markov_downlink.experiments.jobs import in_threads, open_backend
from markov_downlink.scenarios import RANDOM, RandomNetworks, ScenarioLike, load_scenario
from markov_downlink.training import (
    EVOLUTION,
    EvolutionSettings,
    Settings,
    algo_of_run,
    open_run,
    settings_of,
    validation_for,
)
from markov_downlink.training.evolution import (
    EvolutionOptions,
    course_of,
    evolve,
    planned_generations,
    validation_of,
)

_RANDOM_KEYS = ("n_users", "probability_range", "load_range", "saturated")
# A call that gives one of these, and no algo, has meant PPO since release 0.1.0.
_IMPLY_PPO = {"steps", "reward", "gamma", "episode_slots"}
# A resumed run may go further than it was first meant to.
_LENGTHS = ("steps", "generations")
_NO_OPTIONS = EvolutionOptions()


class Training(NamedTuple):
    """`agent` is the best checkpoint's file. `curve` pairs steps with the validation `figure`."""

    agent: Path
    figure: str
    curve: list[list[float]]


def train(
    scenario: ScenarioLike | RandomNetworks,
    out: str | os.PathLike[str],
    *,
    resume: bool = False,
    progress: bool = False,
    start: str | os.PathLike[str] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    **settings: Any,
) -> Training:
    """Train an agent into the folder `out`: by evolution, or with the `rl` extra by SB3.

    Args:
        scenario: as for `evaluate`, or "random" for a new network in each episode.
        out: a new or empty folder. `evaluate` then takes it as a policy.
        resume: continue the run in `out` from its last checkpoint.
        progress: show a bar on standard error.
        start: the agent that evolution fine-tunes, such as "pretrained" or a run's folder.
        jobs: evolution's threads, one for each core by default. The agent does not depend on it.
        scheduler: the address of a Dask cluster for evolution (the `cluster` extra).
        settings: `algo`, `seed` and `episode_slots`. For "evolution", `generations`. For "ppo",
            "dqn", "recurrent-ppo" and "mlp-ppo", `steps`, `reward` and `gamma`. Without `algo` it
            is "evolution", or "ppo" if `steps`, `reward`, `gamma` or `episode_slots` is given.
    """
    options = EvolutionOptions(start, jobs, scheduler)
    with showing_progress(progress):
        chosen = chosen_settings(settings, options, Path(out), resume)
        return train_with(scenario, Path(out), chosen, resume, options=options)


def chosen_settings(
    given: dict[str, Any], options: EvolutionOptions, out: Path, resume: bool
) -> Settings:
    is_for_evolution = "generations" in given or options != _NO_OPTIONS
    # A run of release 0.1.0 that named no algo was PPO's, and is resumed without one.
    is_ppo = given.keys() & _IMPLY_PPO or (resume and algo_of_run(out) == "ppo")
    return settings_of(given, "ppo" if is_ppo and not is_for_evolution else EVOLUTION)


def train_with(
    scenario: ScenarioLike | RandomNetworks,
    folder: Path,
    settings: Settings,
    resume: bool,
    arguments: Sequence[str] | None = None,
    options: EvolutionOptions = _NO_OPTIONS,
) -> Training:
    """`arguments` are those of the command line, if there was one."""
    name, source, described = _source_of(scenario)
    identity = {key: value for key, value in asdict(settings).items() if key not in _LENGTHS}
    identity["network"] = _digest(described)
    if arguments is None:
        given = asdict(settings) | {"start": options.start}
        flags = (
            f"--{key.replace('_', '-')}={value}"
            for key, value in given.items()
            if value is not None
        )
        arguments = ["train", name, *flags, f"--out={folder.name}"]
    command = shlex.join(["markov-downlink", *arguments])
    provenance = {"scenario": name, "network": described, "command": command}
    if isinstance(settings, EvolutionSettings):
        course, start = course_of(source, settings, options.start)
        validation = validation_of(source)
        with open_backend(options.jobs, options.scheduler, in_threads) as backend:
            checkpoint = open_run(folder, identity | {"start": start}, resume)
            length = settings.generations or planned_generations(checkpoint) or course.generations
            provenance["settings"] = asdict(settings) | {"generations": length, "start": start}
            course = course._replace(generations=length)
            try:
                evolve(course, validation, backend, folder, checkpoint, provenance)
            except ConnectionError as error:
                raise ConnectionError(f"{error} with --resume") from None
    else:
        for key in (key for key, value in options._asdict().items() if value is not None):
            raise InputError(f"{settings.algo} takes no {key}: drop it, or choose evolution")
        require_extra("rl", f"training by {settings.algo}")
        checkpoint, validation = open_run(folder, identity, resume), validation_for(source)

        from markov_downlink.training.sb3 import run_training

        run_training(source, settings, validation, folder, checkpoint, provenance)
    return Training(folder / AGENT_FILE, validation.name, checkpoint.curve)


def _source_of(
    scenario: ScenarioLike | RandomNetworks,
) -> tuple[str, Network | RandomNetworks, dict[str, Any]]:
    """With its name, and its description."""
    if scenario == RANDOM or isinstance(scenario, RandomNetworks):
        networks = scenario if isinstance(scenario, RandomNetworks) else RandomNetworks()
        ranges = {key: getattr(networks, key) for key in _RANDOM_KEYS}
        return RANDOM, networks, ranges | variations_of(networks(0))
    loaded = load_scenario(scenario)
    return loaded.name, loaded.network, dict(describe(loaded.network))


def _digest(described: dict[str, Any]) -> str:
    """Rounded, as a solver's last digits may differ between the machines that share a run."""
    rounded = json.loads(json.dumps(described), parse_float=lambda text: round(float(text), 8))
    return hashlib.sha256(json.dumps(rounded, sort_keys=True).encode()).hexdigest()
