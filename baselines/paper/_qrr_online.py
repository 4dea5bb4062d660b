"""A variant of QRR that is not told the arrival rates."""

import numpy as np

from markov_downlink._support.arrays import Array, Ints, record_of
from markov_downlink._support.compiler.jit import inlined
from markov_downlink.baselines.base import Rule, View, next_part, pack
from markov_downlink.baselines.paper._qrr import QRR, QrrParameters, best_round
from markov_downlink.baselines.paper._rounds import faithful_visit, order_in, visited_user
from markov_downlink.envs import ACK, is_data_code

# The policy's memory holds what `RoundPolicy` keeps, then one `_COUNTS` record, and then a `_USER`
# record for each user.
_COUNTS = record_of(
    slots=np.int64,
    sent_packet=np.int64,  # Whether the last slot sent a real packet, which an ACK then confirms.
)
# It starts at minus the initial queue, so that adding the queue gives the number of arrivals.
_USER = record_of(delivered=np.int64)


class OnlineQRR(QRR):
    """QRR that estimates each arrival rate as the arrivals so far divided by the slots so far."""

    name = "qrr-online"

    def rule(self) -> Rule:
        return _qrr_online

    def parameters(self) -> QrrParameters:
        parameters = super().parameters()
        parameters.arrival_rates[:] = np.nan  # The estimates replace this before each round.
        return parameters

    def first_memory(self, age: Ints, queues: Ints) -> Ints:
        users = np.zeros(queues.size, _USER)
        users["delivered"] = -queues
        return pack(super().first_memory(age, queues), np.zeros(1, _COUNTS), users)


@inlined
def _counts_in(memory: Ints, n_users: int) -> tuple[Array, Array]:
    """Return two arrays in the policy's memory: one `_COUNTS` record, and a `_USER` per user."""
    _, rest = order_in(memory, n_users)
    counts, rest = next_part(rest, _COUNTS, 1)
    return counts, next_part(rest, _USER, n_users)[0]


@inlined
def _round_from_estimates(parameters: QrrParameters, view: View, memory: Ints) -> int:
    counts, users = _counts_in(memory, view.queues.size)
    for user in range(view.queues.size):
        arrived = users[user].delivered + view.queues[user]
        parameters.arrival_rates[user] = arrived / max(counts[0].slots, 1)
    return best_round(parameters, view, memory)


@inlined
def _qrr_online(parameters: QrrParameters, view: View, memory: Ints) -> int:
    counts, users = _counts_in(memory, view.queues.size)
    user = visited_user(view, memory)
    users[user].delivered += counts[0].sent_packet & (view.ack[user] == ACK)
    action = faithful_visit(_round_from_estimates, parameters, view, memory)
    counts[0].sent_packet = is_data_code(action, view.queues.size) and view.queues[action] > 0
    counts[0].slots += 1
    return action
