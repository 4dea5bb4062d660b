"""The baselines by name."""

from markov_downlink.baselines.adaptive import UCB, Adaptive, BestFixed, Thompson
from markov_downlink.baselines.base import CompiledPolicy
from markov_downlink.baselines.indices import (
    Burst,
    Genie,
    GreedyRoundRobin,
    MaxWeight,
    Overdue,
    QueueWhittle,
    Uniform,
    Whittle,
)
from markov_downlink.baselines.paper import QRR, DataQRR, Myopic, OnlineQRR, RandRR, RoundRobin
from markov_downlink.baselines.solved import Frame, Optimal

_POLICIES: tuple[type[CompiledPolicy], ...] = (
    RoundRobin,
    RandRR,
    QRR,
    OnlineQRR,
    DataQRR,
    Myopic,
    Uniform,
    Whittle,
    MaxWeight,
    QueueWhittle,
    Burst,
    Overdue,
    Frame,
    BestFixed,
    GreedyRoundRobin,
    UCB,
    Thompson,
    Adaptive,
    Genie,
    Optimal,
)
BASELINES = {policy.name: policy for policy in _POLICIES}
