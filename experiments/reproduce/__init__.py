"""The paper's claims and figures, checked and redrawn. Offers `reproduce`."""

from markov_downlink.experiments.reproduce._claims import Simulation
from markov_downlink.experiments.reproduce._run import claims_document, claims_table, reproduce

__all__: list[str] = []
