"""Compares `pretrained` with `whittle` on the eight weakest channels of Wang and others' trace.

Run `python benchmarks/weak_channels.py real_data_trace.csv`. docs/traces.md says where the file is
published.
"""

import sys

import numpy as np

from markov_downlink import Network, evaluate, load_scenario


def networks(path: str) -> dict[str, Network]:
    """Return the saturated networks, named by the part of the trace that the fit has seen."""
    channels = np.loadtxt(path, dtype=int, delimiter=",", skiprows=1)[:, 1:].T
    weak = channels[np.sort(channels.mean(axis=1).argsort()[:8])]

    def fitted_on(share: float, traces: np.ndarray = weak) -> Network:
        return load_scenario(traces=list(traces), fit_share=share, saturated=True).network

    return {
        # With each trace written twice, both the fitted and the replayed half are the whole of it.
        "the whole trace": fitted_on(0.5, np.tile(weak, 2)),
        "the first half": fitted_on(0.5),
        "the first 30%": fitted_on(0.3),
    }


if __name__ == "__main__":
    for part, network in networks(sys.argv[1]).items():
        print(f"Fitted on {part}:\n{evaluate(network, ['whittle', 'pretrained'])}\n")
