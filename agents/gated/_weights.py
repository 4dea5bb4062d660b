"""The three sets of weights of a gated index: "queued", "saturated" and "exploring".

The last one is for saturated networks whose statistics the agent has to learn.
"""

from collections.abc import Mapping

import numpy as np

from markov_downlink._support.arrays import Array
from markov_downlink._support.compiler.lanes import SINGLES
from markov_downlink.agents.gated._inputs import INPUTS
from markov_downlink.agents.gated._layer import N_ROWS
from markov_downlink.envs import Network

GATED_SHAPES = {
    f"{kind}.{part}": (N_ROWS, SINGLES) for kind in INPUTS for part in ("gates", "indices")
}
_CONSTANT_ROW = 2 * SINGLES
_FIRST_GATE = 0.6
# The standard deviations of evolution's noise: for the index whose gate is always open, for the
# other indices, and for the gates.
_NOISE = {
    "queued": (0.1, 0.025, 0.04),
    "saturated": (0.012, 0.005, 0.05),
    "exploring": (0.02, 0.006, 0.04),
}


def kinds_of(network: Network, weights: Mapping[str, Array]) -> tuple[str, str]:
    """Return the names of the two sets of weights that the agent uses on `network`.

    It uses the first while it trusts the statistics that it was given, and the second when it
    estimates them itself. With queues, both are "queued". On a saturated network with hidden
    statistics, both are "exploring". Otherwise the first is "saturated", and the second is
    "exploring" if that set has been trained, or else "saturated".
    """
    if not network.saturated:
        return "queued", "queued"
    if not network.known_statistics:
        return "exploring", "exploring"
    is_trained = weights["exploring.indices"].any()
    return "saturated", "exploring" if is_trained else "saturated"


def first_weights() -> dict[str, Array]:
    """Return the weights of an untrained agent, whose learned factor is 1.

    The first gate is always open, which means that its value is 1. Each other gate follows one
    input.
    """
    weights = {key: np.zeros(shape, np.float32) for key, shape in GATED_SHAPES.items()}
    for kind, (of_user, of_network) in INPUTS.items():
        rows = [row for row, one in enumerate(of_user.values()) if one.has_gate]
        rows += [_CONSTANT_ROW + row for row, one in enumerate(of_network.values()) if one.has_gate]
        weights[f"{kind}.gates"][rows, range(1, SINGLES)] = _FIRST_GATE
        weights[f"{kind}.gates"][_CONSTANT_ROW, 0] = 1
    return weights


def gated_noise(
    network: Network, weights: Mapping[str, Array], linear_only: bool
) -> dict[str, Array]:
    """Return the standard deviation of evolution's noise for each weight used on `network`.

    The arrays have the same keys and shapes as in `weights`. With `linear_only`, only the index
    whose gate is always open gets any noise.
    """
    noise: dict[str, Array] = {}
    # Only a replayed trace can refute the given statistics, and so bring in the second set.
    for kind in kinds_of(network, weights)[: 1 if network.traces is None else 2]:
        linear, gated, gate = _NOISE[kind]
        if linear_only:
            linear, gated, gate = 2 * linear, 0.0, 0.0
        gates, indices = np.full((N_ROWS, SINGLES), gate), np.full((N_ROWS, SINGLES), gated)
        gates[:, 0], indices[:SINGLES, 0], indices[SINGLES:, 0] = 0, linear, 0
        noise |= {f"{kind}.gates": gates, f"{kind}.indices": indices}
    return noise
