"""Evolution strategies (Salimans, Ho, Chen, Sidor and Sutskever, 2017) on an agent's weights.

They follow what is measured in the end: the greedy policy's long-run backlog or throughput, with no
discount and no critic. Each generation depends only on the seed, its number and the weights before
it, so neither the workers nor a resumption change the result.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from markov_downlink._support.progress import Advance, task
from markov_downlink._support.work import Backend, Failure
from markov_downlink.agents import Agent
from markov_downlink.training._run_folder import Checkpoint, Validation, store_run
from markov_downlink.training.evolution._trial import Finding, Trial, TrialSetup, shifted

TRIALS = 16  # in a generation
# MaxWeight is far from the best, so an untrained agent with queues first learns a linear index.
_LINEAR_GENERATIONS = 10
# For each pair, in units of the noise. In each phase it falls to nothing over this last share.
_LINEAR_STRIDE, _STRIDE, _FALLING_SHARE = 0.05, 0.04, 2 / 3
# A longer course than this takes shorter strides.
_SHORT_COURSE = 100
# Towards the start, so that weights which training seldom meets do not wander off.
_PULL = 0.04
_VALIDATIONS, _MOST_GENERATIONS_BETWEEN_CHECKPOINTS = 8, 100
# Past every seed that `evaluate` accepts, and those of validation and of SB3's episodes.
FIRST_SEED = 2**110
# Beside the weights in a checkpoint: the generations done, and those that were planned.
_PROGRESS = "generations"


class Course(NamedTuple):
    start: Agent
    is_untrained: bool
    draw_task: Callable[[np.random.Generator], TrialSetup]
    generations: int
    seed: int


def evolve(
    course: Course,
    validation: Validation,
    backend: Backend,
    folder: Path,
    checkpoint: Checkpoint,
    provenance: dict[str, Any],
) -> None:
    """Bring `checkpoint`, and its copy in `folder`, up to the course's generations.

    The start is validated too, so the best agent never validates worse.
    """
    weights = dict(checkpoint.learner or course.start.weights)
    done = int(weights.pop(_PROGRESS, np.zeros(2))[0])
    agent = Agent(weights, course.start.description | provenance)

    def validate(generations: int) -> None:
        facts = {"seed": course.seed, "steps_done": checkpoint.steps_done}
        checkpoint.learner = {
            **agent.weights,
            _PROGRESS: np.array([generations, course.generations]),
        }
        checkpoint.offer(Agent(agent.weights, agent.description | facts), validation)
        store_run(folder, checkpoint, validation.name)

    if checkpoint.curve:
        # A kill may have come between the last checkpoint and the files that follow it.
        store_run(folder, checkpoint, validation.name)
    else:
        validate(0)
    interval = min(-(-course.generations // _VALIDATIONS), _MOST_GENERATIONS_BETWEEN_CHECKPOINTS)
    with task("train evolution", TRIALS * max(course.generations - done, 0)) as advance:
        for generation in range(done, course.generations):
            agent, slots = _next_generation(agent, course, generation, backend, advance)
            checkpoint.steps_done += slots
            if (course.generations - generation - 1) % interval == 0:
                validate(generation + 1)


def planned_generations(checkpoint: Checkpoint) -> int | None:
    """None for a new run."""
    return int(checkpoint.learner[_PROGRESS][1]) if _PROGRESS in checkpoint.learner else None


def _next_generation(
    agent: Agent, course: Course, generation: int, backend: Backend, advance: Advance
) -> tuple[Agent, int]:
    """With the slots that it played."""
    generator = np.random.default_rng([FIRST_SEED, course.seed, generation])
    tasks = [course.draw_task(generator) for _ in range(TRIALS)]
    # The largest first, so that no worker is left alone with one at the end.
    tasks.sort(key=lambda one: -one.network.n_users)
    has_linear_phase = course.is_untrained and not tasks[0].network.saturated
    is_linear = has_linear_phase and generation < _LINEAR_GENERATIONS
    noise = agent.noise(tasks[0].network, is_linear)
    trials = [
        Trial(agent, noise, one, FIRST_SEED + int(generator.integers(2**62))) for one in tasks
    ]
    findings: dict[Trial, Finding] = {}
    for trial, outcome in backend(trials, advance):
        if isinstance(outcome, Failure):
            raise OSError(f"a trial failed: {outcome.reason}. Mend that, and add --resume")
        findings[trial] = outcome
    downhill = np.sum([findings[trial].downhill for trial in trials], axis=0)
    if is_linear:
        stride, left = _LINEAR_STRIDE, 1 - generation / _LINEAR_GENERATIONS
    else:
        stride = _STRIDE * min(_SHORT_COURSE / course.generations, 1) ** 0.25
        left = 1 - generation / course.generations
    stride *= min(left / _FALLING_SHARE, 1)
    pulled = {
        key: agent.weights[key] + stride * _PULL * (course.start.weights[key] - agent.weights[key])
        for key in noise
    }
    agent = Agent({**agent.weights, **pulled}, agent.description)
    return shifted(agent, noise, stride * downhill), sum(one.slots for one in findings.values())
