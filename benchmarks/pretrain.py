"""Trains the shipped agent: `python benchmarks/pretrain.py`.

Each of its three sets of weights starts as its classical rule, and is trained by the same evolution
code as in `train`, on the networks of `curriculum.py`. The three sets train in parallel.
Checkpoints are kept in runs/pretrain. If you run the command again, it continues from them and
gives the same result.
"""

from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import curriculum
import numpy as np

from markov_downlink import Network
from markov_downlink._support.arrays import Array
from markov_downlink._support.progress import showing_progress
from markov_downlink.agents import SHIPPED, Agent, untrained_agent
from markov_downlink.experiments.jobs import in_threads, open_backend
from markov_downlink.training._run_folder import open_run
from markov_downlink.training._validation import Validation
from markov_downlink.training.evolution._loop import EvolutionPlan, evolve
from markov_downlink.training.evolution._trial import TrialSetup

WORK = Path("runs/pretrain")
SEED = 0
# For each set of weights, the function that draws its trials and the number of generations.
STAGES: dict[str, tuple[Callable[[np.random.Generator], TrialSetup], int]] = {
    "queued": (curriculum.queued_setup, 1100),
    "saturated": (curriculum.saturated_setup, 1000),
    "exploring": (curriculum.exploring_setup, 300),
}
# Validation only records the learning curve here. We keep the last generation and not the best one,
# because the step size has fallen to 0 by then.
WATCHED_NETWORKS, WATCHED_SLOTS = 32, 16_000


def stage(name: str) -> tuple[dict[str, Array], dict[str, int]]:
    """Train one set of weights. Return them, with the numbers of generations and slots used."""
    (draw_setup, generations), generator = STAGES[name], np.random.default_rng(SEED)
    watched = [draw_setup(generator).network for _ in range(WATCHED_NETWORKS)]
    plan = EvolutionPlan(untrained_agent(watched[0]), True, draw_setup, generations, SEED)
    checkpoint = open_run(WORK / name, {"generations": generations, "seed": SEED}, resume=True)
    with showing_progress(name == "queued"), open_backend(None, None, in_threads) as backend:
        validation = Validation(watched, WATCHED_SLOTS, always_weighted=True)
        evolve(plan, validation, backend, WORK / name, checkpoint, {})
    weights = {key: value for key, value in checkpoint.learner.items() if key.startswith(name)}
    return weights, {"generations": generations, "slots": checkpoint.steps_done}


if __name__ == "__main__":
    with ProcessPoolExecutor(len(STAGES)) as pool:
        parts, settings = zip(*pool.map(stage, STAGES), strict=True)
    description = untrained_agent(Network(1, 1)).description | {
        "settings": dict(zip(STAGES, settings, strict=True)),
        "seed": SEED,
        "command": "python benchmarks/pretrain.py",
    }
    weights = {key: value for part in parts for key, value in part.items()}
    Agent(weights, description).save(SHIPPED["pretrained"])
