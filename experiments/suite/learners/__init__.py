"""Scores a learning algorithm: trains it on each task within a budget, and scores its policies."""

from markov_downlink.experiments.suite.learners._report import learner_latex_row, learner_text
from markov_downlink.experiments.suite.learners._results import (
    DEFAULT_BUDGET,
    FEWEST_SEEDS,
    LearnerScore,
)
from markov_downlink.experiments.suite.learners._run import score_learner

__all__: list[str] = []
