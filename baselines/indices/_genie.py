"""The genie, which is the only policy that sees the true channel states."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from markov_downlink._support.errors import InputError
from markov_downlink.baselines.base import Batch, Statistics, is_latest_of, statistics_of
from markov_downlink.baselines.indices._maxweight import MaxWeight
from markov_downlink.envs import Network, Simulator, is_lossy, true_success


class Genie(MaxWeight):
    """Serves the longest queues among the ON channels. No real policy can know which those are.

    On a lossy channel, it multiplies the queue length by the probability of success in the true
    state. `predict` reads the states from `simulators`.
    """

    name = "genie"
    sees_state = True
    reads_beliefs = False

    def __init__(
        self, network: Network, seed: int | None = 0, simulators: Sequence[Simulator] = ()
    ) -> None:
        super().__init__(network, seed)
        self._simulators = simulators

    def known(self) -> Statistics:
        success = true_success(self.network)
        return statistics_of(self.network)._replace(
            success=success if is_lossy(self.network) else None
        )

    def _read(self, observation: Any) -> Batch:
        """Read the observation, and replace its beliefs with the true channel states."""
        batch, simulators = super()._read(observation), self._simulators
        if not is_latest_of(simulators, batch.age):
            raise InputError(
                "genie must look into its env: build it with make_policy('genie', env), and give "
                "it that env's latest observation"
            )
        states = np.vstack([one.channel_states() for one in simulators], dtype=np.float64)
        return batch._replace(belief=states)
