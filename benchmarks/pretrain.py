"""Makes the shipped agent: `python benchmarks/pretrain.py`.

Its scorers for queued and for saturated networks are trained by PPO on random networks, then
tuned by evolution. A copy of each then imitates the solved policy, for networks that small.
Stages that are finished under runs/pretrain are kept, and naming a stage runs it alone.
"""

import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from evolution import FIRST_SEED, DrawTask, evolve
from imitation import imitate

from markov_downlink import Network, train
from markov_downlink._support.errors import one_of
from markov_downlink._support.progress import showing_progress
from markov_downlink.agents._agent import (
    PRETRAINED,
    Agent,
    load_agent,
    make_agent,
)
from markov_downlink.agents._features import FEATURES
from markov_downlink.evaluation._random_networks import RandomNetworks

WORK = Path("runs/pretrain")
SEED = 0
# Far above the queues of a stable run up to load 0.97, so that it costs such a run nothing.
HANDOVER = 1000


def queued_task(generator: np.random.Generator) -> tuple[Network, int]:
    n_users = 2 if generator.random() < 0.25 else round(2 * 32 ** (generator.random() ** 1.3))
    load = generator.uniform(0.5, 1.0)
    network = _network(generator, RandomNetworks(n_users, load_range=(load, load)))
    if generator.random() < 0.1:
        # A run from empty queues seldom meets a long one.
        queues = np.zeros(n_users)
        queues[generator.integers(n_users)] = generator.integers(30, 300)
        network = network.replace(initial_queues=queues)
    return network, int((1 + 4 / n_users) * 1200 / (1.1 - load))


def saturated_task(
    generator: np.random.Generator, sizes: Sequence[int] = (2, 2, 3, 3, 3, 4, 4, 4, 8, 16)
) -> tuple[Network, int]:
    n_users = int(generator.choice(sizes))
    network = _network(generator, RandomNetworks(n_users, saturated=True))
    # Weights near 1 / π make the users close rivals, which is where a policy can go wrong.
    weights = np.exp(generator.uniform(0, 0.6) * generator.standard_normal(n_users))
    weights = [1, weights, weights / network.stationary ** generator.random()][
        generator.integers(3)
    ]
    return network.replace(weights=weights), 60_000 // n_users


def _network(generator: np.random.Generator, networks: RandomNetworks) -> Network:
    return networks(FIRST_SEED + int(generator.integers(2**62)))


class Recipe(NamedTuple):
    networks: RandomNetworks
    draw_task: DrawTask
    ppo_steps: int
    generations: int
    sigma: float
    step: float


RECIPES = {
    "queued": Recipe(RandomNetworks(8), queued_task, 3_000_000, 600, 0.04, 0.015),
    "saturated": Recipe(
        RandomNetworks(4, saturated=True), saturated_task, 1_000_000, 250, 0.04, 0.015
    ),
}


def two_queues(generator: np.random.Generator) -> Network:
    return _network(generator, RandomNetworks(2, load_range=(0.5, 0.99)))


def few_saturated(generator: np.random.Generator) -> Network:
    return saturated_task(generator, sizes=(2, 2, 3, 3, 3, 3, 3, 3, 3, 4))[0]


class Lesson(NamedTuple):
    pupil: str
    draw_network: Callable[[np.random.Generator], Network]
    networks: int
    updates: int


LESSONS = {
    "two-users": Lesson("queued", two_queues, 600, 12_000),
    "few-saturated": Lesson("saturated", few_saturated, 300, 6_000),
}
STAGES = (*RECIPES, *LESSONS)


def stage(name: str) -> Agent:
    finished = WORK / f"{name}.safetensors"
    if not finished.exists():
        (_evolved(name) if name in RECIPES else _imitated(name)).save(finished)
    return load_agent(finished)


def _evolved(name: str) -> Agent:
    networks, draw_task, ppo_steps, generations, sigma, step = RECIPES[name]
    training = train(networks, WORK / name, steps=ppo_steps, seed=SEED, resume=True)
    start = _blind_to_weights(load_agent(training.agent))
    return Agent(
        evolve(start.weights, draw_task, generations, sigma, step, SEED), start.description
    )


def _imitated(name: str) -> Agent:
    lesson, generator = LESSONS[name], np.random.default_rng([SEED, 2])
    networks = [lesson.draw_network(generator) for _ in range(lesson.networks)]
    start = stage(lesson.pupil)
    return Agent(imitate(start.weights, networks, lesson.updates, SEED), start.description)


def _blind_to_weights(agent: Agent) -> Agent:
    """The feature `w` is 0 while all weights are equal, so what it feeds is untrained noise."""
    first = agent.weights["first.weight"].copy()
    first[:, FEATURES.index("w")] = 0
    return Agent({**agent.weights, "first.weight": first}, agent.description)


def assemble() -> None:
    weights = {
        key if name == "queued" else f"{name}.{key}": value
        for name in STAGES
        for key, value in stage(name).weights.items()
    }
    settings = {
        name: {"imitation": {"networks": lesson.networks, "updates": lesson.updates}}
        for name, lesson in LESSONS.items()
    } | {
        name: {
            "ppo": stage(name).description["settings"],
            "evolution": {key: getattr(recipe, key) for key in ("generations", "sigma", "step")},
        }
        for name, recipe in RECIPES.items()
    }
    facts = {"settings": settings, "seed": SEED, "command": "python benchmarks/pretrain.py"}
    make_agent(
        "shared-scorer", 0, weights, handover=HANDOVER, unweighted_backlog=True, **facts
    ).save(PRETRAINED)


if __name__ == "__main__":
    with showing_progress():
        if len(sys.argv) > 1:
            stage(one_of("stage", sys.argv[1], STAGES))
        else:
            assemble()
