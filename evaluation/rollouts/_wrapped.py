"""Defines `Wrapped`, which plays a model inside the env wrappers that it was trained with."""

from collections.abc import Callable, Sequence
from typing import Any, SupportsFloat

import gymnasium as gym
import numpy as np

from markov_downlink._registration import ENV_IDS
from markov_downlink._support.arrays import Array
from markov_downlink._support.errors import InputError, one_of, require_extra, require_keywords
from markov_downlink.envs import OPTIONS, MarkovDownlinkEnv, Network, inside_of
from markov_downlink.evaluation.rollouts._as_trained import require_statistics, wrappers_of
from markov_downlink.scenarios import RANDOM

_ONE_EPISODE = (
    "a run is one unbroken episode, with one action in each slot: leave out wrappers that end "
    "episodes or skip slots, such as TimeLimit"
)


class Wrapped:
    """A trained model together with the env wrappers that it was trained with.

    Use this if wrappers changed the model's observations or actions in training. You can pass it
    wherever a policy is accepted. Each run then gets a real env inside those wrappers, and the
    model steps that env as it did in training.

    The running statistics of `VecNormalize` and `NormalizeObservation` are not updated during an
    evaluation, so you must supply the trained ones. For example, pass
    `vec_env=lambda envs: VecNormalize.load(path, envs)`.

    Args:
        model: Any object with Stable-Baselines3's `predict`. If `predict` takes `action_masks`, it
            gets the masks of the outermost wrapper that has any, or else those of the env.
        env_id: The id of the env that the model was trained on. It sets only the form of the
            observations and actions. The network comes from the scenario that you evaluate.
        env: A function that wraps one Gymnasium env, such as `lambda env: FlattenObservation(env)`.
        vec_env: A function that wraps an SB3 `VecEnv` of those envs, such as
            `lambda envs: VecFrameStack(envs, 4)`.
        **options: The options that `gym.make` got in training, such as `flat`, `float32` and
            `data_only`.

    Raises:
        InputError: If `model` has no `predict`, if the env id or an option is unknown, or if
            `vec_env` is given but Stable-Baselines3 is not installed.

    Example:
        >>> from gymnasium.wrappers import FilterObservation, FlattenObservation
        >>> from markov_downlink import Wrapped, evaluate
        >>> class LongestQueue:  # This stands in for a model that observes only the queues.
        ...     def predict(self, observation, state, episode_start, deterministic):
        ...         return observation.argmax(axis=1), state
        >>> def only_queues(env):
        ...     return FlattenObservation(FilterObservation(env, ["queues"]))
        >>> policy = Wrapped(LongestQueue(), env=only_queues)
        >>> evaluation = evaluate("paper", {"mine": policy}, slots=500, runs=2)
        >>> evaluation["mine"].sum_throughput > 0.3
        True
    """

    def __init__(
        self,
        model: Any,
        env_id: str = "MarkovOnOffDownlink-v0",
        *,
        env: Callable[[gym.Env[Any, Any]], gym.Env[Any, Any]] | None = None,
        vec_env: Callable[[Any], Any] | None = None,
        **options: Any,
    ) -> None:
        require_keywords("Wrapped", options, OPTIONS)
        if not hasattr(model, "predict"):
            raise InputError(f"Wrapped got {model!r:.60}: give a model that has a predict() method")
        if vec_env is not None:
            require_extra("rl", "vec_env")
        self.model, self.env, self.vec_env = model, env, vec_env
        self.env_id, self.options = one_of("env id", env_id, ENV_IDS), options


class WrappedRuns:
    """Some runs of a `Wrapped` model, each with its own env inside the model's wrappers."""

    def __init__(self, wrapped: Wrapped, network: Network, seed: int, runs: range) -> None:
        options = ENV_IDS[wrapped.env_id] | wrapped.options
        shows_network = options.pop("scenario") == RANDOM and not callable(network)
        source = (lambda seed: network) if shows_network else network
        self._runs = [_Run(MarkovDownlinkEnv(source, **options), seed, run) for run in runs]
        self._envs = [_wrap("env", wrapped.env, run) for run in self._runs]
        makers: list[Any] = [lambda env=env: env for env in self._envs]
        self._batch: Any
        if wrapped.vec_env is None:
            self._batch = _GymnasiumBatch(makers)
        else:
            from stable_baselines3.common.vec_env import DummyVecEnv

            self._batch = _wrap("vec_env", wrapped.vec_env, DummyVecEnv(makers))
        for layer in (
            *wrappers_of(self._batch),
            *(one for env in self._envs for one in wrappers_of(env)),
        ):
            _freeze(layer)
        _require_same_spaces(wrapped.model, self._batch)
        self.observations = self._batch.reset()

    def action_masks(self) -> Array:
        if hasattr(self._batch, "env_method"):
            return np.stack(self._batch.env_method("action_masks"))
        return np.stack([env.get_wrapper_attr("action_masks")() for env in self._envs])

    def step(self, actions: Any) -> list[Any]:
        """Play one slot, and return each run's action after the wrappers have converted it.

        The next observations are stored in `self.observations`.
        """
        self.observations, _, ended, _ = self._batch.step(actions)
        if np.any(ended) or any(len(run.actions) != 1 for run in self._runs):
            raise InputError(_ONE_EPISODE)
        return [run.actions.pop() for run in self._runs]


class _Run(gym.Wrapper[Any, Any, Any, Any]):
    """Makes an env always play episode `run` of the seed, and records the actions that it gets.

    The model then meets the same random numbers as every other policy, whatever seed a wrapper
    passes to `reset`.
    """

    def __init__(self, env: MarkovDownlinkEnv, seed: int, run: int) -> None:
        super().__init__(env)
        self._seed, self._run = seed, run
        self.actions: list[Any] = []

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        self.env.reset(seed=self._seed)
        inside_of(self.env)[0].simulator.episodes[:] = self._run
        return self.env.reset()

    def step(self, action: Any) -> tuple[Any, SupportsFloat, bool, bool, dict[str, Any]]:
        self.actions.append(action)
        return self.env.step(action)


class _GymnasiumBatch:
    """Provides the parts of SB3's `VecEnv` that are needed here, without needing SB3."""

    def __init__(self, makers: Sequence[Callable[[], gym.Env[Any, Any]]]) -> None:
        self._envs = gym.vector.SyncVectorEnv(makers)
        self.observation_space = self._envs.single_observation_space
        self.action_space = self._envs.single_action_space

    def reset(self) -> Any:
        return self._envs.reset()[0]

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any]:
        observations, rewards, terminated, truncated, infos = self._envs.step(actions)
        return observations, rewards, terminated | truncated, infos


def _wrap(argument: str, wrap: Callable[[Any], Any] | None, inner: Any) -> Any:
    outer = inner if wrap is None else wrap(inner)
    if getattr(outer, "unwrapped", None) is not inner.unwrapped:
        raise InputError(
            f"the function passed to Wrapped as {argument} must wrap the env that it is given, and "
            "return the result"
        )
    return outer


def _freeze(wrapper: Any) -> None:
    """Stop a normalising wrapper from updating its statistics, and refuse one that has none.

    The statistics are part of the trained model, so an evaluation must not change them.
    """
    if "obs_rms" in vars(wrapper) and vars(wrapper).get("norm_obs", True):
        require_statistics(wrapper)
        wrapper.training = wrapper.update_running_mean = False


def _require_same_spaces(model: Any, envs: Any) -> None:
    for kind in ("observation_space", "action_space"):
        trained, given = getattr(model, kind, None), getattr(envs, kind)
        if trained is not None and trained != given:
            raise InputError(
                f"the model's {kind} is {trained!s:.200}, and these wrappers give {given!s:.200}: "
                "give Wrapped the same wrappers and options as in training, and use a scenario "
                "with the same number of users"
            )
