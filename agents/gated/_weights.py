"""The gated index's weights: a set for queues, and two for saturation."""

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
# Of the noise on the open gate's index, on the other indices, and on the gates.
_NOISE = {
    "queued": (0.1, 0.025, 0.04),
    "saturated": (0.012, 0.005, 0.05),
    "exploring": (0.02, 0.006, 0.04),
}


def kinds_of(network: Network, weights: Mapping[str, Array]) -> tuple[str, str]:
    """The sets that play while it holds the statistics, and while it learns them."""
    if not network.saturated:
        return "queued", "queued"
    if not network.known_statistics:
        return "exploring", "exploring"
    is_trained = weights["exploring.indices"].any()
    return "saturated", "exploring" if is_trained else "saturated"


def first_weights() -> dict[str, Array]:
    """With a learned factor of 1. The first gate is always open; each other follows an input."""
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
    """How far evolution moves each weight of the sets in use."""
    noise: dict[str, Array] = {}
    # Only a replayed channel can refute its statistics.
    for kind in kinds_of(network, weights)[: 1 if network.traces is None else 2]:
        linear, gated, gate = _NOISE[kind]
        if linear_only:
            linear, gated, gate = 2 * linear, 0.0, 0.0
        gates, indices = np.full((N_ROWS, SINGLES), gate), np.full((N_ROWS, SINGLES), gated)
        gates[:, 0], indices[:SINGLES, 0], indices[SINGLES:, 0] = 0, linear, 0
        noise |= {f"{kind}.gates": gates, f"{kind}.indices": indices}
    return noise
