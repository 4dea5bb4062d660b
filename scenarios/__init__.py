"""Builds a network and its traffic from a built-in name, a file or keywords.

This layer offers `load_scenario`, random networks, the suite's tasks, and the functions that
`gym.make` calls. Gymnasium specs that users have stored refer to `make_env` and `make_vector_env`
in this module, so those two names must stay here.
"""

from markov_downlink._support.built_in_scenarios import BUILT_IN
from markov_downlink.scenarios._builtin import (
    ScenarioLike,
    is_built_in,
    load_scenario,
    scoring_scenario,
    unknown_scenario,
)
from markov_downlink.scenarios._environments import make_env, make_vector_env
from markov_downlink.scenarios._from_fit import model_scenario_text, replay_scenario_text
from markov_downlink.scenarios._random_networks import RANDOM, RandomNetworks
from markov_downlink.scenarios._scenario import Scenario, checked_direction, full_load, scenario_of

__all__: list[str] = []
