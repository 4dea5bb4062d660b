"""Checks the numeric claims of Li and Neely's paper and of some others, and redraws plots."""

from markov_downlink.experiments.reproduce._claims import Simulation
from markov_downlink.experiments.reproduce._run import claims_document, claims_table, reproduce

__all__: list[str] = []
