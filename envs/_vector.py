"""The vector environment, which steps a whole batch of envs in compiled code."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from markov_downlink._support.arrays import Array, Bools, Floats, Ints
from markov_downlink._support.compiler.jit import without_dispatch
from markov_downlink._support.errors import InputError, unknown, whole_number
from markov_downlink.envs._interface import Interface, Observation, select
from markov_downlink.envs._network import Network
from markov_downlink.envs._random import BLOCK_SLOTS, Word, key_from_seed
from markov_downlink.envs._seeding import FollowsNpRandom
from markov_downlink.envs._simulator import DrawNetwork, Simulator
from markov_downlink.envs._step import Blocks, step_all, step_all_servers

_NEVER = 2**62
_step_all, _step_all_servers = without_dispatch(step_all), without_dispatch(step_all_servers)


class MarkovDownlinkVectorEnv(FollowsNpRandom, VectorEnv[Observation, Any, Array]):
    """A batch of `MarkovDownlinkEnv` environments that one compiled function steps together.

    For the same seed and actions, it returns the same as Gymnasium's `SyncVectorEnv` over single
    envs. You usually make it with `gym.make_vec`.

    Args:
        network: A `Network`, or a function that takes a seed and returns the network of one
            episode.
        num_envs: The number of envs in the batch.
        max_episode_steps: The number of slots after which an episode is truncated. With None or -1
            it is never truncated.
        autoreset_mode: When a truncated env is reset. Give one of Gymnasium's `AutoresetMode`
            members, or its value: "NextStep", "SameStep" or "Disabled".
        render_mode: This env does not render, so it must be None.
        **options: The keyword arguments of `MarkovDownlinkEnv`, such as `reward` and `flat`.

    Raises:
        InputError: If an argument is invalid, or if the envs have too many users in total.

    Example:
        >>> import gymnasium as gym
        >>> import markov_downlink
        >>> envs = gym.make_vec("MarkovOnOffDownlink-v0", num_envs=3)
        >>> observations, info = envs.reset(seed=0)
        >>> observations, rewards, terminated, truncated, info = envs.step([0, 1, 4])  # 4 idles
        >>> observations["age"].tolist()
        [[1, 2], [2, 1], [2, 2]]
        >>> rewards.shape
        (3,)
    """

    def __init__(
        self,
        network: Network | DrawNetwork,
        num_envs: int = 1,
        max_episode_steps: int | None = 1000,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: str | None = None,
        **options: Any,
    ) -> None:
        if render_mode is not None:
            raise InputError(
                "the native vector env does not render: give gym.make_vec vectorization_mode='sync'"
            )
        try:
            self.autoreset_mode = AutoresetMode(autoreset_mode)
        except ValueError:
            modes = [mode.value for mode in AutoresetMode]
            raise unknown("autoreset_mode", autoreset_mode, modes) from None
        self._episode_slots = (
            _NEVER
            if max_episode_steps in (None, -1)
            else whole_number("max_episode_steps", max_episode_steps, 1, _NEVER)
        )
        self._simulator = Simulator(network, num_envs)
        self._interface = Interface(self._simulator, **options)
        self._has_reset = False
        self._first_end = _NEVER  # the clock at which the oldest episode is over
        self._blocks = [Blocks.NONE_START.value] * BLOCK_SLOTS  # indexed by clock % BLOCK_SLOTS
        self.metadata = {"render_modes": [], "autoreset_mode": self.autoreset_mode}
        self.num_envs = self._simulator.n_envs
        self.single_observation_space = self._interface.observation_space()
        self.single_action_space = self._interface.actions.space()
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)

    @property
    def networks(self) -> tuple[Network, ...]:
        """The network of each env in its current episode."""
        return tuple(self._simulator.networks)

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Observation, dict[str, Any]]:
        """Start a new episode in every env, or in some of them.

        Args:
            seed: With one number, env i gets the seed `seed + i`. With a list, it gets `seed[i]`.
                An env whose seed is None starts the next episode of its current seed.
            options: The only option is "reset_mask", which has a boolean for each env. If it is
                given, only the envs that it marks are reset.

        Returns:
            The observations of all envs, and an info dictionary that is empty unless `reveal_state`
            is set.

        Raises:
            InputError: If a seed or an option is invalid.
            gymnasium.error.ResetNeeded: If the first reset leaves out some envs.
        """
        keys = self._keys(seed, envs := self._envs_to_reset(options or {}))
        if isinstance(seed, Integral):
            super().reset(seed=int(seed))
        self._simulator.seed(list(keys), list(keys.values()))
        shape = (self.num_envs, self._simulator.n_users)
        states = np.zeros(shape, np.bool_) if self._interface.reveal_state else None
        self._restart(envs, states)
        self._has_reset = True
        self._needs_seed &= envs.size < self.num_envs
        info = _state_info(states, np.isin(np.arange(self.num_envs), envs))
        return self._interface.observe(batch=True), info

    def step(self, actions: Any) -> tuple[Observation, Floats, Bools, Bools, dict[str, Any]]:
        """Play one slot in every env.

        Args:
            actions: An action for each env, each as `MarkovDownlinkEnv.step` takes it. They may be
                in a list, an array or a tensor.

        Returns:
            The tuple (observations, rewards, terminated, truncated, info), whose arrays have a row
            for each env. `terminated` is always false. In the autoreset mode "SameStep",
            `info["final_obs"]` holds the last observations of the episodes that have just ended.

        Raises:
            InputError: If an action is invalid. No env changes.
            gymnasium.error.ResetNeeded: If `reset` has not been called yet, or if autoreset is
                disabled and a truncated env has not been reset.
        """
        if not self._has_reset:
            raise gym.error.ResetNeeded("call reset() before step()")
        simulator, interface = self._simulator, self._interface
        actions = interface.actions.read(actions)
        waiting = self._ended() if simulator.clock >= self._first_end else None
        if waiting is not None and self.autoreset_mode == AutoresetMode.DISABLED:
            raise gym.error.ResetNeeded(
                f"env {np.argmax(waiting)} is truncated and autoreset is disabled: "
                "call reset(options={'reset_mask': truncated})"
            )
        states = simulator.channel_states() if interface.reveal_state else None
        rewards = np.empty(self.num_envs)
        blocks = self._blocks[simulator.clock % BLOCK_SLOTS]
        (_step_all if simulator.servers == 1 else _step_all_servers)(
            simulator.state, simulator.clock, interface.reward, blocks, actions, rewards
        )
        simulator.clock += 1
        if waiting is not None:
            # These envs were due for a reset. They played the slot with the others, and we
            # discard its result.
            self._restart(np.flatnonzero(waiting), states)
            rewards[waiting] = 0
        truncated, info = self._ended(), {}
        if self.autoreset_mode == AutoresetMode.SAME_STEP and simulator.clock >= self._first_end:
            info = self._final_info(states, truncated)
            self._restart(np.flatnonzero(truncated), states)
        if states is not None:
            info |= _state_info(states, np.ones(self.num_envs, np.bool_))
        terminated = np.zeros(self.num_envs, np.bool_)
        return interface.observe(batch=True), rewards, terminated, truncated, info

    def action_masks(self) -> Bools:
        """Return which actions are worth taking in each env.

        Returns:
            A boolean array with a row for each env, as `MarkovDownlinkEnv.action_masks` gives it.

        Raises:
            InputError: If the env was made with `scores=True`.
        """
        return self._interface.actions.masks()

    def _ended(self) -> Bools:
        """Return for each env whether its episode has reached `max_episode_steps`."""
        if self._simulator.clock < self._first_end:
            return np.zeros(self.num_envs, np.bool_)
        return self._simulator.clock - self._simulator.state.starts >= self._episode_slots

    def _restart(self, envs: Ints, states: Bools | None) -> None:
        """Start the next episode in `envs`.

        If `states` is given, its rows for these envs are overwritten with the channel states that a
        reset reveals.
        """
        self._simulator.reset(envs)
        if states is not None:
            states[envs] = self._simulator.states_before_start(envs)
        starts = self._simulator.state.starts
        self._first_end = int(starts.min()) + self._episode_slots
        in_step = not np.ptp(starts) and not self._simulator.state.trace.size
        kind = Blocks.ALL_START if in_step else Blocks.SOME_START
        any_starts = np.bincount(starts % BLOCK_SLOTS, minlength=BLOCK_SLOTS) > 0
        self._blocks = np.where(any_starts, kind.value, Blocks.NONE_START.value).tolist()

    def _final_info(self, states: Bools | None, ended: Bools) -> dict[str, Any]:
        """Return the info entries that describe the last slot of the episodes that have `ended`."""
        observations = self._interface.observe(batch=True)
        final = np.full(self.num_envs, None, object)
        for env in np.flatnonzero(ended):
            final[env] = select(observations, env)
        return {
            "final_obs": final,
            "_final_obs": ended.copy(),
            "final_info": _state_info(states, ended),
            "_final_info": ended.copy(),
        }

    def _envs_to_reset(self, options: dict[str, Any]) -> Ints:
        for key in options.keys() - {"reset_mask"}:
            raise unknown("reset option", key, ["reset_mask"])
        if "reset_mask" not in options:
            return np.arange(self.num_envs)
        mask = np.asarray(options["reset_mask"])
        if mask.dtype != np.bool_ or mask.shape != (self.num_envs,):
            raise InputError(f"reset_mask must be {self.num_envs} booleans, one for each env")
        if not self._has_reset and not mask.all():
            raise gym.error.ResetNeeded("reset every env once before using reset_mask")
        return np.flatnonzero(mask)

    def _keys(self, seed: Any, envs: Ints) -> dict[int, Word]:
        """Return a dictionary from env numbers to new keys for their random streams.

        It has only those of `envs` that `seed` gives a seed, or that need one.
        """
        if seed is None:
            seed = [None] * self.num_envs
        elif not isinstance(seed, list | tuple | np.ndarray):
            first = whole_number("seed", seed, 0, 2**128)
            seed = range(first, first + self.num_envs)
        if len(seed) != self.num_envs:
            raise InputError(
                f"got {len(seed)} seeds for {self.num_envs} envs: give one for each env"
            )
        seeds = {env: seed[env] for env in envs.tolist()}
        if self._needs_seed and None in seeds.values():
            first = self._own_seed()
            seeds = {env: first + env if one is None else one for env, one in seeds.items()}
        return {env: key_from_seed(one) for env, one in seeds.items() if one is not None}


def _state_info(states: Bools | None, present: Bools) -> dict[str, Any]:
    """Return the info entry `channel_state` in Gymnasium's batched form.

    `present` marks the envs that have the entry. The result is empty if none has, or if `states` is
    None.
    """
    if states is None or not present.any():
        return {}
    return {"channel_state": states & present[:, None], "_channel_state": present.copy()}
