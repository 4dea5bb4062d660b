"""Training by evolution strategies, which need no gradients and no torch."""

from markov_downlink.training.evolution._loop import evolve, planned_generations
from markov_downlink.training.evolution._plan import (
    EvolutionOptions,
    evolution_validation,
    plan_evolution,
)

__all__: list[str] = []
