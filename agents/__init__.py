"""Learned policies. The names here are for your own SB3 runs, and need the `rl` extra.

`markov_downlink.train` trains an agent; running one needs no extra.
"""

import importlib
from typing import TYPE_CHECKING, Any

from markov_downlink._support.errors import require_extra as _require_extra

if TYPE_CHECKING:
    from markov_downlink.agents._feature_envs import UserFeatures
    from markov_downlink.agents._networks import SharedScorerPolicy
    from markov_downlink.agents._vec_env import make_vec_env

__all__ = ["SharedScorerPolicy", "UserFeatures", "make_vec_env"]

_HOMES = {
    "SharedScorerPolicy": "_networks",
    "UserFeatures": "_feature_envs",
    "make_vec_env": "_vec_env",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    _require_extra("rl", name)
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
