"""Stable-Baselines3's `VecEnv` over the native vector env."""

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
    """Returns what `DummyVecEnv` over single envs would, each under a `Monitor`."""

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
        """The arrays may arrive read-only."""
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
            "the envs are one batch, with no attributes each: use DummyVecEnv"
        )

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        if method_name == "action_masks":
            return list(self.native.action_masks()[list(self._get_indices(indices))])
        raise NotImplementedError("the envs are one batch, with no methods each: use DummyVecEnv")

    def env_is_wrapped(
        self, wrapper_class: type[gym.Wrapper[Any, Any, Any, Any]], indices: VecEnvIndices = None
    ) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def get_images(self) -> Sequence[None]:
        return [None] * self.num_envs


def _copy_states(batched: dict[str, Any], infos: list[dict[str, Any]]) -> None:
    if "channel_state" in batched:
        for env in np.flatnonzero(batched["_channel_state"]):
            infos[env]["channel_state"] = batched["channel_state"][env]


def make_vec_env(
    env_id: str = "MarkovOnOffDownlink-v0", n_envs: int = 1, seed: int | None = None, **kwargs: Any
) -> NativeVecEnv:
    """An SB3 `VecEnv` over the compiled vector env. Keywords go to `gym.make_vec`."""
    native = gym.make_vec(env_id, n_envs, autoreset_mode=AutoresetMode.SAME_STEP, **kwargs)
    if not isinstance(native, MarkovDownlinkVectorEnv):
        raise InputError(f"{env_id} is not the native vector env of a markov-downlink id")
    env = NativeVecEnv(native)
    if seed is not None:
        env.seed(seed)
    return env
