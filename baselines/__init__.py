"""The paper's policies and the classical heuristics.

`markov_downlink.make_policy` builds any of them by name. The classes here take more arguments.
"""

from markov_downlink.baselines._index import User, index_policy
from markov_downlink.baselines._policy import Policy
from markov_downlink.baselines._randrr import RandRR
from markov_downlink.baselines._rr import RoundRobin

__all__ = ["Policy", "RandRR", "RoundRobin", "User", "index_policy"]
