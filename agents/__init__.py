"""Learned policies. The public names are for your own SB3 runs, and need the `rl` extra.

`markov_downlink.train` trains an agent; running one needs no extra. To the other layers this
also offers agents' files, their features and the training loop.
"""

from typing import TYPE_CHECKING

from markov_downlink._support.lazy import on_first_use as _on_first_use

if TYPE_CHECKING:
    from markov_downlink.agents._agent import (
        AGENT_FILE,
        SHIPPED,
        Agent,
        load_agent,
        untrained_agent,
    )
    from markov_downlink.agents._feature_envs import UserFeatures
    from markov_downlink.agents._features import N_FEATURES
    from markov_downlink.agents._networks import SharedScorerPolicy
    from markov_downlink.agents._run_folder import (
        Checkpoint,
        Validation,
        algo_of_run,
        open_run,
        store_run,
    )
    from markov_downlink.agents._settings import (
        EVOLUTION,
        SETTING_KEYS,
        EvolutionSettings,
        Settings,
        TrainSettings,
        settings_of,
    )
    from markov_downlink.agents._stand_ins import ESTIMATED_LIMIT, FeatureReader
    from markov_downlink.agents._training import run_training
    from markov_downlink.agents._vec_env import make_vec_env
    from markov_downlink.agents._zips import load_zip

__all__ = ["SharedScorerPolicy", "UserFeatures", "make_vec_env"]

if not TYPE_CHECKING:
    __getattr__ = _on_first_use(
        __name__,
        dict.fromkeys(("_feature_envs", "_networks", "_training", "_vec_env", "_zips"), "rl"),
    )
