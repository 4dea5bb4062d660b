"""The frozen suite. Offers `score`, its results, and the check of a published score."""

from markov_downlink.experiments.suite._files import folder_for
from markov_downlink.experiments.suite._results import Score, TaskScore, refusals
from markov_downlink.experiments.suite._run import score
from markov_downlink.experiments.suite._tables import latex_row, score_text
from markov_downlink.experiments.suite._verify import verify_score

__all__: list[str] = []
