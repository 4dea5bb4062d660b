"""The frame policy of Jagannathan, Mannor, Menache and Modiano (2011)."""

import math

import numpy as np

from markov_downlink._support.arrays import Floats, Ints, record_of
from markov_downlink._support.compiler.jit import inlined
from markov_downlink._support.errors import InputError
from markov_downlink.baselines.base import CompiledPolicy, Rule, View, first_record, pack
from markov_downlink.baselines.solved._lookup import belief_state
from markov_downlink.bounds import CornerPolicies, solve_corners
from markov_downlink.envs import Network

_FRAME = record_of(
    corner=np.int64,  # Which of the solved policies is being played.
    slots_left=np.int64,
)
# This is added to every queue length, so that a tie goes to the policy with the most throughput.
_TIE_BREAK = 1e-6


class Frame(CompiledPolicy):
    """Divides time into frames, and plays one of a set of solved policies in each frame.

    It picks the policy with the highest throughput, weighted by the queue lengths at the start of
    the frame. The policies are solved beforehand, for up to four users.

    A frame lasts √backlog slots. As the queues grow, the frames get longer, so changing the policy
    costs less. They also get shorter relative to the queues, so the weights stay accurate.
    """

    name = "frame"
    reads_beliefs = False

    def __init__(self, network: Network, seed: int | None = 0) -> None:
        super().__init__(network, seed)
        if network.saturated:
            raise InputError("frame needs queues, and this network is saturated: use optimal")
        self._corners = solve_corners(network, self.name, "burst or qrr")

    def rule(self) -> Rule:
        return _frame

    def parameters(self) -> CornerPolicies:
        return self._corners

    def first_memory(self, age: Ints, queues: Ints) -> Ints:
        return pack(np.zeros(1, _FRAME))


@inlined
def _frame(corners: CornerPolicies, view: View, memory: Ints) -> int:
    frame = first_record(memory, _FRAME)
    if frame.slots_left <= 0:
        backlog = 0
        for user in range(view.queues.size):
            backlog += view.queues[user]
        frame.corner = _heaviest(corners.rates, view.queues)
        frame.slots_left = int(math.sqrt(backlog))
    frame.slots_left -= 1
    return int(corners.actions[frame.corner, belief_state(corners.layout, view)])


@inlined
def _heaviest(rates: Floats, queues: Ints) -> int:
    """Return the number of the row of `rates` with the highest sum of rate times queue length.

    `rates` has a row for each solved policy, and a column for each user.
    """
    best, most = 0, 0.0
    for corner in range(len(rates)):
        weighted = 0.0
        for user in range(queues.size):
            weighted += (queues[user] + _TIE_BREAK) * rates[corner, user]
        if weighted > most:
            best, most = corner, weighted
    return best
