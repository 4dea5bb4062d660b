"""The functions that `gym.make` and `gym.make_vec` call to build an env from scenario keys."""

from dataclasses import fields
from typing import Any

from markov_downlink._support.errors import require_keywords
from markov_downlink.envs import (
    OPTIONS,
    DrawNetwork,
    MarkovDownlinkEnv,
    MarkovDownlinkVectorEnv,
    Network,
)
from markov_downlink.scenarios._builtin import ScenarioLike, load_scenario
from markov_downlink.scenarios._random_networks import RANDOM, RandomNetworks
from markov_downlink.scenarios._scenario import SCENARIO_KEYS

_SINGLE_OPTIONS = (*OPTIONS, "render_mode")
_VECTOR_OPTIONS = (*_SINGLE_OPTIONS, "num_envs", "max_episode_steps", "autoreset_mode")


def make_env(**keywords: Any) -> MarkovDownlinkEnv:
    network, options = _split(_SINGLE_OPTIONS, **keywords)
    return MarkovDownlinkEnv(network, **options)


# `gym.make` reads the render modes from its entry point.
make_env.metadata = MarkovDownlinkEnv.metadata  # type: ignore[attr-defined]


def make_vector_env(**keywords: Any) -> MarkovDownlinkVectorEnv:
    network, options = _split(_VECTOR_OPTIONS, **keywords)
    return MarkovDownlinkVectorEnv(network, **options)


def _split(
    option_keys: tuple[str, ...], scenario: ScenarioLike = "paper", **keywords: Any
) -> tuple[Network | DrawNetwork, dict[str, Any]]:
    """Split `keywords` in two, and return the network and a dictionary of the env's own options.

    The options are the keywords in `option_keys`. The others describe the network. For the scenario
    "random", a function that draws networks is returned in place of the network.
    """
    is_random = scenario == RANDOM
    network_keys = [field.name for field in fields(RandomNetworks)] if is_random else SCENARIO_KEYS
    require_keywords("the env", keywords, (*network_keys, *option_keys))
    options = {key: keywords.pop(key) for key in option_keys if key in keywords}
    if is_random:
        return RandomNetworks(**keywords), options
    return load_scenario(scenario, **keywords).network, options
