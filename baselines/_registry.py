"""The baselines by name."""

from markov_downlink.baselines._adaptive import Adaptive
from markov_downlink.baselines._best_fixed import BestFixed
from markov_downlink.baselines._burst import Burst
from markov_downlink.baselines._compiled import CompiledPolicy
from markov_downlink.baselines._frame import Frame
from markov_downlink.baselines._genie import Genie
from markov_downlink.baselines._greedy_rr import GreedyRoundRobin
from markov_downlink.baselines._maxweight import MaxWeight
from markov_downlink.baselines._myopic import Myopic
from markov_downlink.baselines._optimal import Optimal
from markov_downlink.baselines._overdue import Overdue
from markov_downlink.baselines._qrr import QRR
from markov_downlink.baselines._qrr_data import DataQRR
from markov_downlink.baselines._qrr_online import OnlineQRR
from markov_downlink.baselines._randrr import RandRR
from markov_downlink.baselines._rr import RoundRobin
from markov_downlink.baselines._thompson import Thompson
from markov_downlink.baselines._ucb import UCB
from markov_downlink.baselines._uniform import Uniform
from markov_downlink.baselines._whittle import QueueWhittle, Whittle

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
