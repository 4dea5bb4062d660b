"""The policies of Li and Neely's paper, and our two variants of their QRR.

Every policy class that is imported here becomes a baseline.
"""

from markov_downlink.baselines.paper._myopic import Myopic
from markov_downlink.baselines.paper._qrr import QRR
from markov_downlink.baselines.paper._qrr_data import DataQRR
from markov_downlink.baselines.paper._qrr_online import OnlineQRR
from markov_downlink.baselines.paper._randrr import RandRR
from markov_downlink.baselines.paper._rr import RoundRobin

__all__: list[str] = []
