"""Adapts a policy to an env that draws a new network at each reset."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from markov_downlink._support.arrays import Array
from markov_downlink._support.errors import InputError
from markov_downlink.baselines.base._memory import policy_key
from markov_downlink.baselines.base._observations import as_mapping, is_latest_of
from markov_downlink.baselines.base._policy import Policy, PolicyState
from markov_downlink.envs import Network, Simulator

_KEYS = ("p01", "p10", "arrival_rates")


class Redrawn(Policy):
    """Keeps a policy for each env of a batch, and rebuilds it when that env's network changes.

    The statistics come from the observation. If they are hidden, the policy plays as a reference
    that is told them, and they are read from `simulators`.
    """

    def __init__(
        self,
        example: Policy,
        build: Callable[[Network, int], Policy],
        seed: int | None,
        simulators: Sequence[Simulator],
    ) -> None:
        super().__init__(example.network, seed)
        self.name = example.name
        self._build, self._simulators = build, simulators
        self._seeds = np.random.default_rng(int(policy_key(seed)))
        self._rows: dict[int, tuple[bytes, Policy]] = {}

    def predict(
        self,
        observation: Any,
        state: PolicyState | None = None,
        episode_start: Array | None = None,
        deterministic: bool = False,
    ) -> tuple[Array, PolicyState]:
        arrays = as_mapping(observation, self.network)
        rows = arrays["ack"].shape[:-1]
        channels = self._channels(arrays, math.prod(rows))
        actions = []
        for row, index in enumerate(np.ndindex(rows)):
            single = {key: values[index] for key, values in arrays.items()}
            actions.append(self._policy_for(row, channels[row]).predict(single)[0])
        return np.reshape(actions, rows + np.shape(actions[0])), ()

    def _channels(self, arrays: dict[str, Array], rows: int) -> Array:
        """Return the statistics of each env of the batch, as an array of shape (rows, 3, users).

        The middle axis holds p01, p10 and the arrival rate.
        """
        if not self.network.known_statistics:
            sources = [one.parameters for one in self._simulators]
            if is_latest_of(self._simulators, arrays["age"]):
                return np.vstack([np.stack([one[key] for key in _KEYS], 1) for one in sources])
        elif "p01" in arrays:
            return np.stack([arrays[key].reshape(rows, -1) for key in _KEYS], 1)
        raise InputError(
            "this policy was built for an env that draws its networks: run it there, on that "
            "env's latest observation"
        )

    def _policy_for(self, row: int, channels: Array) -> Policy:
        if row not in self._rows or self._rows[row][0] != channels.tobytes():
            p01, p10, rates = channels
            rates = None if self.network.saturated else rates
            network = self.network.replace(p01=p01, p10=p10, arrival_rates=rates)
            policy = self._build(network, int(self._seeds.integers(2**63)))
            self._rows[row] = channels.tobytes(), policy
        return self._rows[row][1]
