"""The queue-dependent round robin (QRR), exactly as the paper defines it."""

from typing import NamedTuple

import numpy as np

from markov_downlink._support.arrays import Floats, Ints
from markov_downlink._support.compiler.jit import inlined
from markov_downlink._support.errors import InputError
from markov_downlink.baselines.base import Rule, View
from markov_downlink.baselines.paper._qrr_choice import (
    Chooser,
    choose_members,
    gain_table,
    make_chooser,
)
from markov_downlink.baselines.paper._rounds import (
    Channels,
    RoundPolicy,
    bring_to_back,
    channels_for,
    faithful_visit,
)
from markov_downlink.envs import Network, require_one_server, zeros_apart


class QrrParameters(NamedTuple):
    channels: Channels
    chooser: Chooser
    arrival_rates: Floats


class QRR(RoundPolicy):
    """A round robin that chooses the users of each round from the queues and the arrival rates.

    It is stable at all rates inside the inner bound (Theorem 3 of the paper). Beyond that bound,
    every round gets a negative score. It then picks rounds of one user, and its throughput falls to
    about π, the share of ON slots.
    """

    name = "qrr"

    def __init__(self, network: Network, seed: int | None = 0) -> None:
        super().__init__(network, seed)
        require_one_server(network, self.name, "maxweight or randrr")
        if network.saturated:
            raise InputError(
                f"{self.name} needs queues and arrival rates, and this network is saturated: "
                "use rr or randrr"
            )
        self._gains = gain_table(network)

    def rule(self) -> Rule:
        return _qrr

    def parameters(self) -> QrrParameters:
        rates = zeros_apart(self.network.n_users, np.float64)
        rates[:] = self.network.arrival_rates
        return QrrParameters(channels_for(self.network), make_chooser(self._gains), rates)


@inlined
def best_round(parameters: QrrParameters, view: View, memory: Ints) -> int:
    """Start the round that has QRR's highest score, and return the number of users in it.

    A round serves each user of a chosen set in turn (see `_rounds.py`). Starting it reorders the
    list of users in the policy's `memory`.
    """
    members = parameters.channels.members
    choose_members(parameters.chooser, view.queues, parameters.arrival_rates, members)
    return bring_to_back(members, parameters.channels.held, memory)


@inlined
def _qrr(parameters: QrrParameters, view: View, memory: Ints) -> int:
    return faithful_visit(best_round, parameters, view, memory)
