"""Adapts the compiled vector env to the `VecEnv` interface of Stable-Baselines3."""

import time
from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvObs, VecEnvStepReturn

from markov_downlink._support.errors import InputError
from markov_downlink.envs import MarkovDownlinkVectorEnv


class NativeVecEnv(VecEnv):
    """An SB3 `VecEnv` that steps all its envs in one compiled call.

    It returns the same values as a `DummyVecEnv` of single envs that are each wrapped in `Monitor`.
    """

    def __init__(self, native: MarkovDownlinkVectorEnv) -> None:
        self.native = native
        self._actions: Any = None
        self._returns, self._slots = np.zeros((2, native.num_envs))
        self._began = time.monotonic()
        super().__init__(
            native.num_envs, native.single_observation_space, native.single_action_space
        )

    def reset(self) -> VecEnvObs:
        options = next((options for options in self._options if options), None)
        observations: VecEnvObs
        observations, batched = self.native.reset(seed=self._seeds, options=options)
        _copy_states(batched, self.reset_infos)
        self._returns[:] = self._slots[:] = 0
        self._reset_seeds()
        self._reset_options()
        return observations

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, _, truncated, batched = self.native.step(self._actions)
        infos: list[dict[str, Any]] = [{"TimeLimit.truncated": False} for _ in range(self.num_envs)]
        self._returns += rewards
        self._slots += 1
        _copy_states(batched, infos)
        if "final_obs" in batched:
            _copy_states(batched, self.reset_infos)
            _copy_states(batched["final_info"], infos)
            seconds = round(time.monotonic() - self._began, 6)
            for env in np.flatnonzero(truncated):
                earned = round(float(self._returns[env]), 6)
                infos[env]["episode"] = {"r": earned, "l": int(self._slots[env]), "t": seconds}
                infos[env]["TimeLimit.truncated"] = True
                infos[env]["terminal_observation"] = batched["final_obs"][env]
            self._returns[truncated] = self._slots[truncated] = 0
        return observations, rewards.astype(np.float32), truncated, infos

    def __setstate__(self, stored: dict[str, Any]) -> None:
        """Restore a pickled env, and copy its arrays because they may be read-only."""
        vars(self).update(stored)
        self._returns, self._slots = np.array(self._returns), np.array(self._slots)

    def close(self) -> None:
        self.native.close()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        envs = self._get_indices(indices)
        if attr_name == "network":
            networks = self.native.networks
            return [networks[env] for env in envs]
        single = f"single_{attr_name}"
        value = getattr(self.native, single if hasattr(self.native, single) else attr_name)
        return [value for _ in envs]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        raise NotImplementedError(
            "the envs are one compiled batch, so set_attr cannot change them: use DummyVecEnv"
        )

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        if method_name == "action_masks":
            return list(self.native.action_masks()[list(self._get_indices(indices))])
        raise NotImplementedError(
            "the envs are one compiled batch, so env_method can only call action_masks: use "
            "DummyVecEnv"
        )

    def env_is_wrapped(
        self, wrapper_class: type[gym.Wrapper[Any, Any, Any, Any]], indices: VecEnvIndices = None
    ) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def get_images(self) -> Sequence[None]:
        return [None] * self.num_envs


def _copy_states(batched: dict[str, Any], infos: list[dict[str, Any]]) -> None:
    """Copy the true channel states, if they are revealed, from a batched info to each env's."""
    if "channel_state" in batched:
        for env in np.flatnonzero(batched["_channel_state"]):
            infos[env]["channel_state"] = batched["channel_state"][env]


def make_vec_env(
    env_id: str = "MarkovOnOffDownlink-v0", n_envs: int = 1, seed: int | None = None, **kwargs: Any
) -> NativeVecEnv:
    """Make a fast vector env for Stable-Baselines3. This needs the `rl` extra.

    It returns the same values as a `DummyVecEnv` of single envs that are each wrapped in `Monitor`,
    but steps all envs in one compiled call. It does not support `set_attr`, and `env_method` can
    only call `action_masks`.

    Args:
        env_id: One of this package's Gymnasium ids.
        n_envs: The number of envs.
        seed: The seed of the first env at the next `reset`. Env i gets seed + i. With None, the
            seeds are random.
        kwargs: Keywords for `gymnasium.make_vec`, such as `scenario` and the env's other options.
            We recommend `float32=True` for training.

    Returns:
        An SB3 `VecEnv`, which resets each env when its episode ends.

    Raises:
        InputError: If an option is invalid, or if `env_id` and the keywords give another vector env
            than this package's compiled one.

    Example:
        >>> import numpy as np
        >>> from markov_downlink.agents import make_vec_env
        >>> envs = make_vec_env(n_envs=4, seed=0, scenario="mixed3", float32=True)
        >>> envs.reset()["belief"].shape
        (4, 3)
        >>> observations, rewards, dones, infos = envs.step(np.array([0, 1, 2, 0]))
        >>> rewards.shape
        (4,)
    """
    native = gym.make_vec(env_id, n_envs, autoreset_mode=AutoresetMode.SAME_STEP, **kwargs)
    if not isinstance(native, MarkovDownlinkVectorEnv):
        raise InputError(
            f"{env_id} did not give markov-downlink's compiled vector env: use one of this "
            "package's ids, and leave out vectorization_mode"
        )
    env = NativeVecEnv(native)
    if seed is not None:
        env.seed(seed)
    return env
