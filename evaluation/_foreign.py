"""Policies that are not compiled: SB3 models, objects with `predict`, and plain functions."""

from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium import spaces

from markov_downlink._support.arrays import Array
from markov_downlink._support.errors import InputError
from markov_downlink.baselines._index import statistics_of
from markov_downlink.baselines._observations import FLAT_KEYS
from markov_downlink.envs._interface import select
from markov_downlink.envs._network import Network

Actor = Callable[[dict[str, Array]], Any]


class ForeignPolicy:
    """Shows a model the form of observation that its `observation_space` asks for."""

    def __init__(self, policy: Any, network: Network) -> None:
        if isinstance(policy, type) or not (hasattr(policy, "predict") or callable(policy)):
            raise InputError(
                f"{policy!r} is no policy: give a name, an object with predict(), or a function"
            )
        self.name = str(
            getattr(policy, "name", None) or getattr(policy, "__name__", type(policy).__name__)
        )
        self._policy = policy
        self._known = statistics_of(network)._asdict()
        self._space = getattr(policy, "observation_space", None)
        self._keys = self._wanted_keys(network.n_users)

    def actor(self, runs: int) -> Actor:
        """From a batch of observations to their actions, for one episode of each run."""
        state, episode_start = None, np.ones(runs, np.bool_)

        def call_each(observations: dict[str, Array]) -> Any:
            return [self._policy(select(observations, run)) for run in range(runs)]

        def predict(observations: dict[str, Array]) -> Any:
            nonlocal state, episode_start
            actions, state = self._policy.predict(
                self._present(observations),
                state=state,
                episode_start=episode_start,
                deterministic=True,
            )
            episode_start = np.zeros(runs, np.bool_)
            return actions

        return predict if hasattr(self._policy, "predict") else call_each

    def _present(self, observations: dict[str, Array]) -> Any:
        shape = observations["ack"].shape
        arrays = {
            key: observations[key]
            if key in observations
            else np.broadcast_to(self._known[key], shape).astype(np.float32)
            for key in self._keys
        }
        if isinstance(self._space, spaces.Box):
            return np.concatenate(list(arrays.values()), axis=1, dtype=np.float32)
        return arrays

    def _wanted_keys(self, n_users: int) -> tuple[str, ...]:
        space = self._space
        if space is None:
            return FLAT_KEYS[4]
        if isinstance(space, spaces.Dict):
            fits = all(part.shape == (n_users,) for part in space.values())
            if fits and set(space) <= set(FLAT_KEYS[7]):
                return tuple(space)
        elif isinstance(space, spaces.Box):
            for keys in FLAT_KEYS.values():
                # Feedback comes first, and nothing else can be negative.
                if space.shape == (len(keys) * n_users,) and (space.low < 0).sum() == n_users:
                    return keys
        raise InputError(
            f"{self.name} was built for other observations than those of these {n_users} users: "
            "evaluate it on a network of its own size, or wrap it in a function"
        )
