"""The settings of a training run."""

from dataclasses import dataclass, fields
from typing import Any

from markov_downlink._support import limits
from markov_downlink._support.errors import (
    InputError,
    one_of,
    positive_number,
    require_keywords,
    whole_number,
)

EVOLUTION = "evolution"
ALGORITHM_NAMES = ("ppo", "dqn", "recurrent-ppo", "mlp-ppo")  # Stable-Baselines3's
_RANGES = {
    "steps": (1, limits.MAX_SLOTS),
    "generations": (1, 10**7),
    "seed": (0, 2**32 - 1),
    "episode_slots": (1, limits.MAX_SLOTS),
}


@dataclass(frozen=True, kw_only=True)
class TrainSettings:
    """The settings of a run with Stable-Baselines3. `markov_downlink.train` explains each one."""

    algo: str = "ppo"
    steps: int = 1_000_000
    seed: int = 0
    reward: str = "delivered"
    gamma: float = 0.99
    # Episodes are long, because a neglected user's queue needs thousands of slots to grow large.
    episode_slots: int = 5_000

    def __post_init__(self) -> None:
        one_of("algorithm", self.algo, ALGORITHM_NAMES)
        one_of("reward", self.reward, ("delivered", "backlog", "drift"))
        _make_whole(self, "steps", "seed", "episode_slots")
        if positive_number("gamma", self.gamma) >= 1:
            raise InputError(
                f"gamma is {self.gamma}, but must be less than 1, because the problem has no "
                "terminal state"
            )


@dataclass(frozen=True, kw_only=True)
class EvolutionSettings:
    """The settings of a run of evolution. `markov_downlink.train` explains each one."""

    algo: str = EVOLUTION
    generations: int | None = None  # None chooses a number that falls with the number of users
    seed: int = 0
    episode_slots: int = 4_000  # the minimum, since runs with long queues are extended

    def __post_init__(self) -> None:
        _make_whole(
            self, "seed", "episode_slots", *["generations"] * (self.generations is not None)
        )


Settings = TrainSettings | EvolutionSettings
_FOR_SB3, _FOR_EVOLUTION = (
    [field.name for field in fields(kind)] for kind in (TrainSettings, EvolutionSettings)
)
SETTING_KEYS = tuple(dict.fromkeys(_FOR_SB3 + _FOR_EVOLUTION))


def settings_of(given: dict[str, Any], usual_algo: str) -> Settings:
    """Check the keywords `given` to `train`, and return them as a settings object.

    It is an `EvolutionSettings` for evolution, and a `TrainSettings` for any other algorithm.
    `usual_algo` is the algorithm to use if `given` has no "algo".
    """
    require_keywords("train", given, SETTING_KEYS)
    given = {"algo": usual_algo} | given
    algo = one_of("algorithm", given["algo"], (EVOLUTION, *ALGORITHM_NAMES))
    own, length = (_FOR_EVOLUTION, "generations") if algo == EVOLUTION else (_FOR_SB3, "steps")
    for key in (key for key in given if key not in own):
        fix = f"give {length} instead" if key in ("steps", "generations") else "leave it out"
        raise InputError(f"{algo} takes no {key}: {fix}, or choose another algo")
    return EvolutionSettings(**given) if algo == EVOLUTION else TrainSettings(**given)


def _make_whole(settings: Settings, *names: str) -> None:
    """Check that the named settings are whole numbers in range, and store them as int."""
    for name in names:
        value = whole_number(name, getattr(settings, name), *_RANGES[name])
        object.__setattr__(settings, name, value)
