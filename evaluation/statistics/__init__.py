"""Turns the raw measurements of runs into metrics, confidence intervals and stability verdicts.

`Sample` does this for one policy's runs. `find_bracket` searches for its largest stable load.
"""

from markov_downlink.evaluation.statistics._bracket import (
    Bracket,
    bracket_from_service,
    find_bracket,
)
from markov_downlink.evaluation.statistics._sample import (
    MAX_USERS_PLACED,
    Sample,
    Standing,
    can_be_placed,
)
from markov_downlink.evaluation.statistics._stability import FEWEST_SLOTS

__all__: list[str] = []
