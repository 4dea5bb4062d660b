"""Scheduling over hidden Markov ON/OFF channels.

Importing this package registers its Gymnasium ids. The names below load on first use, so the
import itself stays quick.
"""

from typing import TYPE_CHECKING

from markov_downlink._registration import register_envs as _register_envs
from markov_downlink._support.lazy import on_first_use as _on_first_use
from markov_downlink._support.version import __version__

if TYPE_CHECKING:
    from markov_downlink._support.errors import InputError, PolicyError
    from markov_downlink.baselines import index_policy
    from markov_downlink.envs import Network
    from markov_downlink.evaluation import evaluate, make_policy, stable_load
    from markov_downlink.evaluation.rollouts import Wrapped
    from markov_downlink.evaluation.user_code import policy_factory
    from markov_downlink.experiments import train
    from markov_downlink.experiments.benchmark import benchmark
    from markov_downlink.experiments.suite import score
    from markov_downlink.experiments.suite.learners import score_learner
    from markov_downlink.scenarios import load_scenario
    from markov_downlink.traces import fit_traces

__all__ = [
    "InputError",
    "Network",
    "PolicyError",
    "Wrapped",
    "benchmark",
    "evaluate",
    "fit_traces",
    "index_policy",
    "load_scenario",
    "make_policy",
    "policy_factory",
    "score",
    "score_learner",
    "stable_load",
    "train",
]

_SUBPACKAGES = ("agents", "baselines", "bounds", "envs", "evaluation")

if not TYPE_CHECKING:
    __getattr__ = _on_first_use(__name__, subpackages=_SUBPACKAGES)


def __dir__() -> list[str]:
    return [*__all__, *_SUBPACKAGES]


_register_envs()
