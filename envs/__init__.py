"""The model: networks, the slot rule and the Gymnasium environments."""

from markov_downlink.envs._network import Network
from markov_downlink.envs._single import MarkovDownlinkEnv
from markov_downlink.envs._vector import MarkovDownlinkVectorEnv

__all__ = ["MarkovDownlinkEnv", "MarkovDownlinkVectorEnv", "Network"]
