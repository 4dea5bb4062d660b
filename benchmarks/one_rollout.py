"""Prints the slots per second of `pretrained` on a scenario.

speed.py runs this in a new process for each target CPU, because numba reads its target only once.
"""

import sys

from speed import rollout

from markov_downlink import load_scenario

network = load_scenario(sys.argv[1]).network
rate = rollout("pretrained", network, 2_000_000 // network.n_users)
print(max(rate() for _ in range(3)))
