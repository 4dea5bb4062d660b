"""What an agent sees, earns and may do. The single and the vector env share it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces

from markov_downlink._support.arrays import Array
from markov_downlink._support.compiler.jit import without_dispatch
from markov_downlink._support.errors import InputError, flag, one_of
from markov_downlink.envs._actions import Actions
from markov_downlink.envs._simulator import Simulator
from markov_downlink.envs._step import Reward, observe

Observation = Any  # a dict of arrays, or one flat array

OPTIONS = ("reward", "data_only", "scores", "hide_belief", "flat", "float32", "reveal_state")

# No run is long enough to reach it, and float32 holds it exactly.
LARGEST_COUNT = 2**53
_FIELDS: dict[str, tuple[int, int, Any]] = {
    "ack": (-1, 1, np.int8),
    "age": (0, LARGEST_COUNT, np.int64),
    "belief": (0, 1, np.float32),
    "queues": (0, LARGEST_COUNT, np.int64),
}
_PARAMETER_FIELD = (0, 1, np.float32)
_observe_one, _observe_batch = without_dispatch(observe), without_dispatch(observe)


class Interface:
    """The options that `MarkovDownlinkEnv` documents."""

    def __init__(
        self,
        simulator: Simulator,
        *,
        reward: str = "delivered",
        data_only: bool = False,
        scores: bool = False,
        hide_belief: bool = False,
        flat: bool = False,
        float32: bool = False,
        reveal_state: bool = False,
    ) -> None:
        kinds = {kind.name.lower(): kind.value for kind in Reward}
        self.reward = kinds[one_of("reward", reward, kinds)]
        if simulator.state.saturated and self.reward != Reward.DELIVERED:
            raise InputError(f"reward={reward!r} needs queues, and this network is saturated")
        self.actions = Actions(simulator, flag("data_only", data_only), flag("scores", scores))
        self.flat = flag("flat", flat)
        self.reveal_state = flag("reveal_state", reveal_state)
        self._simulator = simulator
        fields, is_known = dict(_FIELDS), simulator.networks[0].known_statistics
        if flag("hide_belief", hide_belief) or not is_known:
            del fields["belief"]
        if simulator.draw_network is not None and is_known:
            fields |= dict.fromkeys(simulator.parameters, _PARAMETER_FIELD)
        if flag("float32", float32):
            fields = {key: (low, high, np.float32) for key, (low, high, _) in fields.items()}
        self._fields = dict(sorted(fields.items()))
        self.keys = tuple(self._fields)
        self.is_plain = not flat and self._fields == _FIELDS

    def observation_space(self) -> spaces.Space[Any]:
        n_users = self._simulator.n_users
        if self.flat:
            low, high = np.repeat([field[:2] for field in self._fields.values()], n_users, axis=0).T
            return spaces.Box(low.astype(np.float32), high.astype(np.float32))
        return spaces.Dict(
            {
                key: spaces.Box(low, high, (n_users,), dtype)
                for key, (low, high, dtype) in self._fields.items()
            }
        )

    def observe(self, batch: bool = False) -> Observation:
        """Fresh arrays: with a row for each env if `batch`, else those of the only env."""
        simulator = self._simulator
        shape = (simulator.n_envs, simulator.n_users) if batch else (simulator.n_users,)
        arrays = {key: np.empty(shape, field[2]) for key, field in _FIELDS.items()}
        fill = _observe_batch if batch else _observe_one
        fill(simulator.state, simulator.clock, *arrays.values())
        return arrays if self.is_plain else self.present(arrays)

    def present(self, arrays: dict[str, Array]) -> Observation:
        """The plain observation in the form that was asked for."""
        if "p01" in self._fields:
            for key, values in self._simulator.parameters.items():
                arrays[key] = values.astype(np.float32).reshape(arrays["ack"].shape)
        if self.flat:
            return np.concatenate([arrays[key] for key in self.keys], axis=-1, dtype=np.float32)
        return {
            key: arrays[key].astype(field[2], copy=False) for key, field in self._fields.items()
        }


def select(observations: Observation, index: Any) -> Observation:
    """A copy of part of a batch of observations."""
    if isinstance(observations, Mapping):
        return {key: values[index].copy() for key, values in observations.items()}
    return observations[index].copy()
