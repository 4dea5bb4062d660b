"""Training by evolution strategies, which need no gradients and no torch."""

from markov_downlink.training.evolution._course import EvolutionOptions, course_of, validation_of
from markov_downlink.training.evolution._loop import evolve, planned_generations

__all__: list[str] = []
