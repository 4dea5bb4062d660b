"""Training an agent on a scenario: `train`, its validation, and evolution."""

from markov_downlink.evaluation.training._course import Options
from markov_downlink.evaluation.training._train import Training, chosen_settings, train, train_with
from markov_downlink.evaluation.training._validation import (
    VALIDATION_SEED,
    VALIDATION_SLOTS,
    measure_objective,
)

__all__: list[str] = []
