"""Learned policies. The public names are for your own SB3 runs, and need the `rl` extra.

`markov_downlink.train` trains an agent; running one needs no extra. To the other layers this
also offers agents' files and their features.
"""

from typing import TYPE_CHECKING

from markov_downlink._support.lazy import on_first_use as _on_first_use

if TYPE_CHECKING:
    from markov_downlink._moved import TrainSettings, UserFeatures, make_vec_env
    from markov_downlink.agents._agent import (
        AGENT_FILE,
        SHIPPED,
        Agent,
        load_agent,
        make_agent,
        untrained_agent,
    )
    from markov_downlink.agents._features import N_FEATURES
    from markov_downlink.agents._flat import LSTM_FEATURES, MLP_FEATURES, WIDTH, fill_lstm_features
    from markov_downlink.agents._networks import SharedScorerDQNPolicy, SharedScorerPolicy
    from markov_downlink.agents._stand_ins import ESTIMATED_LIMIT, KNOWN_LIMIT, FeatureReader
    from markov_downlink.agents._tensor_files import read_tensors, with_prefix, write_tensors
    from markov_downlink.agents._zips import load_zip

__all__ = ["SharedScorerPolicy", "UserFeatures", "make_vec_env"]

if not TYPE_CHECKING:
    __getattr__ = _on_first_use(
        __name__,
        dict.fromkeys(("_networks", "_zips"), "rl"),
    )
