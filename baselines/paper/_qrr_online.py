"""QRR for arrival rates that are not known."""

import numpy as np

from markov_downlink._support.arrays import Ints
from markov_downlink._support.compiler.jit import inlined
from markov_downlink.baselines.base import Rule, View
from markov_downlink.baselines.paper._qrr import QRR, QrrParameters, best_round
from markov_downlink.baselines.paper._rounds import end_of_order, faithful_visit, visited_user
from markov_downlink.envs import ACK, is_data_code

# Places in the rest of memory.
_SLOTS = 0
_PACKET_IN_FLIGHT = 1
_DELIVERED = 2  # for each user, less what it started with


class OnlineQRR(QRR):
    """QRR with each arrival rate estimated as the packets seen so far over the slots so far."""

    name = "qrr-online"

    def rule(self) -> Rule:
        return _qrr_online

    def parameters(self) -> QrrParameters:
        parameters = super().parameters()
        parameters.arrival_rates[:] = np.nan  # written before each round
        return parameters

    def first_memory(self, age: Ints, queues: Ints) -> Ints:
        return np.concatenate([super().first_memory(age, queues), [0, False], -queues])


@inlined
def _round_from_estimates(parameters: QrrParameters, view: View, memory: Ints) -> int:
    counts = memory[end_of_order(view) :]
    for user in range(view.queues.size):
        arrived = counts[_DELIVERED + user] + view.queues[user]
        parameters.arrival_rates[user] = arrived / max(counts[_SLOTS], 1)
    return best_round(parameters, view, memory)


@inlined
def _qrr_online(parameters: QrrParameters, view: View, memory: Ints) -> int:
    counts, user = memory[end_of_order(view) :], visited_user(memory)
    counts[_DELIVERED + user] += counts[_PACKET_IN_FLIGHT] & (view.ack[user] == ACK)
    action = faithful_visit(_round_from_estimates, parameters, view, memory)
    counts[_PACKET_IN_FLIGHT] = is_data_code(action, view.queues.size) and view.queues[action] > 0
    counts[_SLOTS] += 1
    return action
