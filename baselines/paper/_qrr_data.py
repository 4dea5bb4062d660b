"""A variant of QRR that sends data whenever any user has a packet."""

from markov_downlink._support.arrays import Ints
from markov_downlink._support.compiler.jit import inlined
from markov_downlink.baselines.base import Rule, View
from markov_downlink.baselines.paper._qrr import QRR, QrrParameters, best_round
from markov_downlink.baselines.paper._rounds import last_round_size, next_user, visited_user
from markov_downlink.envs import ACK


class DataQRR(QRR):
    """QRR that sends data instead of dummy packets, and leaves or skips a user with no packet.

    It is a heuristic, and is not proved to be stable.
    """

    name = "qrr-data"
    sends_dummies = False

    def rule(self) -> Rule:
        return _qrr_data


@inlined
def _qrr_data(parameters: QrrParameters, view: View, memory: Ints) -> int:
    user = visited_user(view, memory)
    if last_round_size(memory) and view.ack[user] == ACK and view.queues[user] > 0:
        return user
    # Search the rest of this round and all of the next. If any user has a packet, then a new round
    # includes such a user.
    for _ in range(2 * view.queues.size):
        user = next_user(best_round, parameters, view, memory)
        if view.queues[user] > 0 or not view.queues.any():
            break
    return user
