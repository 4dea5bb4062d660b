"""The one policy that sees the true channel state."""

from typing import Any

import numpy as np

from markov_downlink._support.errors import InputError
from markov_downlink.baselines._maxweight import MaxWeight
from markov_downlink.baselines._observations import Batch
from markov_downlink.envs._network import Network
from markov_downlink.envs._simulator import Simulator


class Genie(MaxWeight):
    """The longest queue among ON channels. It sees the true state, which no real policy can."""

    name = "genie"
    _sees_state = True
    _reads_beliefs = False

    def __init__(
        self, network: Network, seed: int | None = 0, simulator: Simulator | None = None
    ) -> None:
        super().__init__(network, seed)
        self._simulator = simulator

    def _read(self, observation: Any) -> Batch:
        """MaxWeight whose beliefs are the truth."""
        if self._simulator is None:
            raise InputError(
                "genie must look into its env: build it with make_policy('genie', env)"
            )
        batch = super()._read(observation)
        states = self._simulator.channel_states().astype(np.float64)
        if states.shape != batch.belief.shape:
            raise InputError(
                f"genie needs the observations of all {len(states)} envs it was built on"
            )
        return batch._replace(belief=states)
