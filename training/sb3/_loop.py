"""Trains with Stable-Baselines3, and regularly validates the agent and saves a checkpoint."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any

import torch
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger, TensorBoardOutputFormat

from markov_downlink._support.errors import InputError
from markov_downlink._support.progress import Advance, task
from markov_downlink.agents import make_agent, with_prefix
from markov_downlink.envs import DrawNetwork, Network, first_network
from markov_downlink.training._run_folder import Checkpoint, store_run
from markov_downlink.training._settings import TrainSettings
from markov_downlink.training._validation import Validation
from markov_downlink.training.sb3._algorithms import ALGORITHMS, Tensors, policy_tensors

_VALIDATIONS = 12
_MOST_STEPS_BETWEEN_CHECKPOINTS = 500_000
# This is larger than any seed that `evaluate` accepts, so no evaluation replays a training episode.
_FIRST_TRAINING_SEED = 2**100
# The suite is scored on the first seeds of that range, so training skips this many.
_PAST_THE_SUITE = 2**15
# SB3's buffers hold the features of every user for up to 200,000 steps, which limits the users.
_MAX_USERS_TRAINED = 256


def run_training(
    network: Network | DrawNetwork,
    settings: TrainSettings,
    validation: Validation,
    folder: Path,
    checkpoint: Checkpoint,
    provenance: dict[str, Any],
) -> None:
    """Train until `settings.steps`, updating `checkpoint` and the files in `folder`.

    `provenance` is added to the agent's description.
    """
    first = first_network(network)
    if (n_users := first.n_users) > _MAX_USERS_TRAINED:
        raise InputError(
            f"{settings.algo} trains on at most {_MAX_USERS_TRAINED} users, but this network has "
            f"{n_users:,}. Train ppo on fewer users: its agent then works with any number"
        )
    algorithm = ALGORITHMS[settings.algo]
    model = algorithm.build(network, settings)
    _restore(model, checkpoint)
    assert model.env is not None
    model.env.seed(first_env_seed(settings.seed, checkpoint.steps_done))
    recorded = asdict(settings) | {
        "n_envs": algorithm.n_envs,
        "learning_rate": algorithm.learning_rate,
        **algorithm.hyperparameters,
    }

    def validate_and_store() -> None:
        weights = algorithm.export(policy_tensors(model))
        facts = {"settings": recorded, "seed": settings.seed, "steps_done": model.num_timesteps}
        agent = make_agent(algorithm.architecture, first, weights, **facts, **provenance)
        checkpoint.steps_done, checkpoint.learner = model.num_timesteps, _learner_tensors(model)
        checkpoint.offer(agent, validation)
        store_run(folder, checkpoint, validation.name)

    if not checkpoint.curve:
        validate_and_store()
    steps_left = settings.steps - checkpoint.steps_done
    if steps_left <= 0:
        # The process may have been killed after it wrote the checkpoint, but before the other
        # files.
        store_run(folder, checkpoint, validation.name)
        return
    interval = min(settings.steps / _VALIDATIONS, _MOST_STEPS_BETWEEN_CHECKPOINTS)
    with (
        _one_thread(),
        _logging(model, folder),
        task(f"train {settings.algo}", steps_left) as advance,
    ):
        callback = _Periodically(validate_and_store, interval, checkpoint, validation.name, advance)
        model.learn(steps_left, callback, reset_num_timesteps=False)


def first_env_seed(seed: int, steps_done: int) -> int:
    """Return the seed of the first env. The other envs take the seeds that follow it.

    The seed depends on `steps_done`, so a resumed run does not repeat its earlier episodes.
    """
    return _FIRST_TRAINING_SEED + ((seed << 64) + (steps_done << 16) or _PAST_THE_SUITE)


class _Periodically(BaseCallback):
    """A callback that reports progress, and validates the agent at regular intervals.

    It validates only between updates, when the weights reflect all the steps counted so far.
    """

    def __init__(
        self,
        validate: Callable[[], None],
        interval: float,
        checkpoint: Checkpoint,
        figure_name: str,
        advance: Advance,
    ) -> None:
        super().__init__()
        self._validate, self._interval, self._checkpoint = validate, interval, checkpoint
        self._figure_name, self._advance = figure_name, advance

    def _on_step(self) -> bool:
        self._advance(self.training_env.num_envs)
        return True

    def _on_rollout_start(self) -> None:
        if self.model.num_timesteps - self._checkpoint.steps_done >= self._interval:
            self._on_training_end()

    def _on_training_end(self) -> None:
        self._validate()
        self.logger.record(f"validation/{self._figure_name}", self._checkpoint.curve[-1][1])
        self.logger.dump(self.model.num_timesteps)


@contextmanager
def _one_thread() -> Iterator[None]:
    """Run torch on one thread, so that results do not depend on the number of cores.

    The networks are too small to gain from more threads.
    """
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)


@contextmanager
def _logging(model: BaseAlgorithm, folder: Path) -> Iterator[None]:
    logs = str(folder / "tensorboard")
    model.set_logger(Logger(logs, [TensorBoardOutputFormat(logs)]))
    try:
        yield
    finally:
        model.logger.close()


def _learner_tensors(model: BaseAlgorithm) -> Tensors:
    """Return the policy's weights and the optimiser's state as arrays by key, for a checkpoint."""
    tensors = {f"policy.{key}": value for key, value in policy_tensors(model).items()}
    for parameter, moments in model.policy.optimizer.state_dict()["state"].items():
        tensors |= {
            f"optimizer.{parameter}.{key}": value.numpy().copy() for key, value in moments.items()
        }
    return tensors


def _restore(model: BaseAlgorithm, checkpoint: Checkpoint) -> None:
    """Load a checkpoint's weights, optimiser state and step count into a new model."""
    if not checkpoint.learner:
        return
    weights = with_prefix(checkpoint.learner, "policy.")
    model.policy.load_state_dict({key: torch.tensor(value) for key, value in weights.items()})
    optimizer = model.policy.optimizer.state_dict()
    for name, value in with_prefix(checkpoint.learner, "optimizer.").items():
        parameter, key = name.split(".")
        optimizer["state"].setdefault(int(parameter), {})[key] = torch.tensor(value)
    model.policy.optimizer.load_state_dict(optimizer)
    model.num_timesteps = checkpoint.steps_done
    if hasattr(model, "learning_starts"):
        # The replay buffer is not stored, and must fill again first.
        model.learning_starts += checkpoint.steps_done
