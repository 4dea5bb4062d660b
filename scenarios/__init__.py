"""From a name, a file or keywords to a network with its traffic.

Offers `load_scenario`, random networks, the suite's tasks, and the entry points of `gym.make`.
Stored Gymnasium specs name `make_env` and `make_vector_env` here, so those two must stay.
"""

from markov_downlink.scenarios._builtin import (
    BUILT_IN,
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
