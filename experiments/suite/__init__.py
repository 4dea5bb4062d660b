"""Scores a policy on the suite, a fixed set of tasks, and verifies published scores."""

from markov_downlink.experiments.suite._files import folder_for
from markov_downlink.experiments.suite._results import Score, TaskScore, refusals
from markov_downlink.experiments.suite._run import score
from markov_downlink.experiments.suite._tables import latex_row, score_text
from markov_downlink.experiments.suite._verify import verify_score

__all__: list[str] = []
