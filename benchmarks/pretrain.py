"""Makes the shipped agent: `python benchmarks/pretrain.py`.

It has one scorer for queued networks and one for saturated ones. Each is trained by PPO on
random networks, then tuned by evolution. Stages that are finished under runs/pretrain are kept.
"""

import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
from evolution import FIRST_SEED, DrawTask, evolve

from markov_downlink import Network, train
from markov_downlink._support.progress import showing_progress, task
from markov_downlink.agents._agent import (
    PRETRAINED,
    SATURATED_PREFIX,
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


def saturated_task(generator: np.random.Generator) -> tuple[Network, int]:
    n_users = int(generator.choice([2, 2, 3, 3, 3, 4, 4, 4, 8, 16]))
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


def scorer(name: str) -> Agent:
    recipe, finished = RECIPES[name], WORK / f"{name}.safetensors"
    if not finished.exists():
        training = train(
            recipe.networks, WORK / name, steps=recipe.ppo_steps, seed=SEED, resume=True
        )
        start = load_agent(training.agent)
        generations = evolve(_blind_to_weights(start).weights, *recipe[1:2], *recipe[3:], SEED)
        with task(f"evolve {name}", recipe.generations) as advance:
            for weights in generations:  # noqa: B007
                advance(1)
        Agent(weights, start.description).save(finished)
    return load_agent(finished)


def _blind_to_weights(agent: Agent) -> Agent:
    """The feature `w` is 0 while all weights are equal, so what it feeds is untrained noise."""
    first = agent.weights["first.weight"].copy()
    first[:, FEATURES.index("w")] = 0
    return Agent({**agent.weights, "first.weight": first}, agent.description)


def main() -> None:
    # Naming one stage runs it alone, so that the two can run side by side.
    if len(sys.argv) > 1:
        scorer(sys.argv[1])
        return
    queued, saturated = _blind_to_weights(scorer("queued")), scorer("saturated")
    weights = {**queued.weights, **{SATURATED_PREFIX + k: v for k, v in saturated.weights.items()}}
    settings = {
        name: {
            "ppo": agent.description["settings"],
            "evolution": dict(list(RECIPES[name]._asdict().items())[3:]),
        }
        for name, agent in (("queued", queued), ("saturated", saturated))
    }
    facts = {"settings": settings, "seed": SEED, "command": "python benchmarks/pretrain.py"}
    make_agent("shared-scorer", 0, weights, handover=HANDOVER, **facts).save(PRETRAINED)


if __name__ == "__main__":
    with showing_progress():
        main()
