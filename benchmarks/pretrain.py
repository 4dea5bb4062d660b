"""Makes the shipped agent: `python benchmarks/pretrain.py`.

Each of its three sets of weights is evolved from its classical rule, as `train` does, on the
networks of `curriculum.py`. The sets run side by side. Checkpoints are kept under runs/pretrain,
and the same command resumes from them, with the same result.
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
from markov_downlink.training._validation import validation_on
from markov_downlink.training.evolution._loop import Course, evolve
from markov_downlink.training.evolution._trial import TrialSetup

WORK = Path("runs/pretrain")
SEED = 0
STAGES: dict[str, tuple[Callable[[np.random.Generator], TrialSetup], int]] = {
    "queued": (curriculum.queued_task, 1100),
    "saturated": (curriculum.saturated_task, 1000),
    "exploring": (curriculum.exploring_task, 300),
}
# Only for the learning curve: the last generation is taken, as its stride has fallen to nothing.
WATCHED_NETWORKS, WATCHED_SLOTS = 32, 16_000


def stage(name: str) -> tuple[dict[str, Array], dict[str, int]]:
    """Its weights, and what they took."""
    (draw_task, generations), generator = STAGES[name], np.random.default_rng(SEED)
    watched = [draw_task(generator).network for _ in range(WATCHED_NETWORKS)]
    course = Course(untrained_agent(watched[0]), True, draw_task, generations, SEED)
    checkpoint = open_run(WORK / name, {"generations": generations, "seed": SEED}, resume=True)
    with showing_progress(name == "queued"), open_backend(None, None, in_threads) as backend:
        validation = validation_on(watched, WATCHED_SLOTS, always_weighted=True)
        evolve(course, validation, backend, WORK / name, checkpoint, {})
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
