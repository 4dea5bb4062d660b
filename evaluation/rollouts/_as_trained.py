"""Detects whether a model was trained with wrappers that changed its observations or actions.

Playing such a model without its wrappers would give wrong numbers. So when in doubt we refuse it,
and ask the user to name the wrappers with `Wrapped`.
"""

import copy
import inspect
import sys
import weakref
from collections.abc import Iterator
from typing import Any

import gymnasium as gym
import numpy as np

from markov_downlink._support.arrays import Ints
from markov_downlink._support.errors import InputError
from markov_downlink.envs import MarkovDownlinkEnv, inside_of
from markov_downlink.evaluation.rollouts._forms import Form

# These change neither observations nor actions. They are listed by name, because SB3 may not be
# installed.
_HARMLESS_WRAPPERS = {
    *("Monitor", "TimeLimit", "OrderEnforcing", "PassiveEnvChecker", "RecordEpisodeStatistics"),
    *("RecordVideo", "NormalizeReward", "VecMonitor", "VecCheckNan", "VecVideoRecorder"),
}
_PROBE_SLOTS = 300
_LARGE_COUNT = 10**6
# A model is checked once for each task, and one warning is enough.
_warned: weakref.WeakSet[Any] = weakref.WeakSet()


def takes_masks(model: Any) -> bool:
    return "action_masks" in inspect.signature(model.predict).parameters


def normaliser_of(name: str, model: Any, form: Form) -> Any:
    """Return the `VecNormalize` that normalised a model's observations in training, or None.

    This is for a model that is not in `Wrapped`. It is refused if any other wrapper changed its
    observations or actions.
    """
    training_env = model.get_env() if hasattr(model, "get_env") else None
    vec_wrappers = list(wrappers_of(training_env))
    normaliser = None
    for wrapper in reversed(vec_wrappers):
        kind = type(wrapper).__name__
        if kind == "VecNormalize" and normaliser is None:
            normaliser = wrapper if wrapper.norm_obs else None
        elif kind not in _HARMLESS_WRAPPERS and (kind != "UserFeatures" or normaliser is not None):
            raise refusal(name, f"was trained under {kind}")
    if normaliser is not None:
        require_statistics(normaliser)
    else:
        normalises_rewards = any(type(one).__name__ == "VecNormalize" for one in vec_wrappers)
        _check_last_observations(name, model, form, normalises_rewards)
    _check_single_envs(name, model, getattr(training_env, "unwrapped", None))
    return normaliser


def require_statistics(normaliser: Any) -> None:
    """Raise `InputError` if a normalising wrapper has no running mean and variance yet."""
    statistics = normaliser.obs_rms
    parts = statistics.values() if isinstance(statistics, dict) else [statistics]
    if any(part.count < 1 for part in parts):
        raise InputError(
            f"this {type(normaliser).__name__} has no statistics: give it the statistics from "
            "training, with VecNormalize.load(path, envs) or by setting its obs_rms"
        )


def refusal(name: str, cause: str) -> InputError:
    """Return the error that refuses a model, and tells the user how to pass its wrappers."""
    return InputError(
        f"{name} {cause}: in Python, pass markov_downlink.Wrapped(model, env=..., vec_env=...) "
        "with the wrappers that it was trained with. If it had none, pass Wrapped(model) with the "
        "options that gym.make was given"
    )


def _check_last_observations(name: str, model: Any, form: Form, normalises_rewards: bool) -> None:
    """Refuse a model whose last observations in training were rescaled or normalised.

    SB3 keeps two batches. `_last_obs` is what the model saw, and it is erased when the model gets
    another env. `_last_original_obs` is from before any normalising, and it is never erased. An
    on-policy model has it only under `VecNormalize`, but an off-policy model always has it.

    `normalises_rewards` says that the model's env has a `VecNormalize` for rewards only. That
    explains why `_last_original_obs` exists, so the model is not refused for having it.
    """
    seen, raw = (getattr(model, key, None) for key in ("_last_obs", "_last_original_obs"))
    lost_normaliser = refusal(name, "was trained under a VecNormalize that it no longer carries")
    rescaled = refusal(name, "was trained under rescaled observations")
    if raw is not None and not form.could_show(raw):
        raise rescaled
    if seen is not None and not form.could_show(seen):
        raise rescaled if raw is None else lost_normaliser
    if seen is not None or raw is None or normalises_rewards:
        return
    if not hasattr(model, "replay_buffer"):
        raise lost_normaliser
    if model not in _warned:
        _warned.add(model)
        print(
            f"Warning: {name} is played without VecNormalize. After load(path, env=...), an "
            "off-policy model no longer shows whether it was trained under one. To have this "
            "checked, load it without env=. If it had one, load it with that VecNormalize as env.",
            file=sys.stderr,
        )


def _check_single_envs(name: str, model: Any, base: Any) -> None:
    """Refuse a model if a Gymnasium wrapper changed its observations, actions or action masks.

    `base` is the model's training `VecEnv` without its SB3 wrappers, or None if it has no env.
    """
    env = next(iter(getattr(base, "envs", ())), None)
    wrappers = list(wrappers_of(env))
    has_own_masks = any("action_masks" in dir(wrapper) for wrapper in wrappers)
    if takes_masks(model) and (has_own_masks or not (env or hasattr(base, "native"))):
        raise refusal(name, "needs action masks, and may have been trained with a wrapper's masks")
    if not getattr(base, "closed", True) and any(base.env_is_wrapped(gym.ActionWrapper)):
        raise refusal(name, "was trained under an ActionWrapper")
    others = [
        type(wrapper).__name__
        for wrapper in wrappers
        if type(wrapper).__name__ not in _HARMLESS_WRAPPERS
        and not isinstance(wrapper, gym.RewardWrapper)
    ]
    if others and not _changes_nothing(env):
        raise refusal(name, f"was trained under {', '.join(others)}")


def _changes_nothing(env: Any) -> bool:
    """Return whether the wrappers leave the observations and actions unchanged.

    It plays the same random actions in a copy of the wrapped env and in a bare env, and compares
    their observations. Wrappers that only shape rewards or write logs pass this test.
    """
    # A learner's env hides its network and counts its slots, so it offers another env to test.
    bare = env.unwrapped.stand_in() if hasattr(env.unwrapped, "stand_in") else env.unwrapped
    if not isinstance(bare, MarkovDownlinkEnv):
        return False
    wrapped = inner = copy.deepcopy(bare)
    try:
        for wrapper in reversed(list(wrappers_of(env))):
            if type(wrapper).__name__ not in _HARMLESS_WRAPPERS:
                wrapped = copy.deepcopy(wrapper, {id(wrapper.env): wrapped})
    except TypeError:  # The wrapper holds something that cannot be copied, such as an open file.
        return False
    inner.action_space.seed(0)
    actions = np.array([inner.action_space.sample() for _ in range(_PROBE_SLOTS)])
    shown = _observations(wrapped, actions)
    form = Form(wrapped.observation_space, inner.network)
    plain = _observations(
        MarkovDownlinkEnv(inner.network, scores=inside_of(inner)[0].scores), actions
    )
    if not form.keys:
        return False
    expected = form.present(plain)
    if isinstance(expected, dict):
        return all(np.array_equal(values, shown[key]) for key, values in expected.items())
    return np.array_equal(expected, shown)


def _observations(env: gym.Env[Any, Any], actions: Ints) -> Any:
    """Play the actions, and return all observations as one batch.

    Half-way through, the queues and ages are made very large, to expose a wrapper that clips them.
    """
    early, late = np.array_split(actions, 2)
    seen = [env.reset(seed=0)[0], *(env.step(action)[0] for action in early)]
    state = inside_of(env)[0].simulator.state
    state.queues[:] += _LARGE_COUNT
    state.last_used[:] -= _LARGE_COUNT
    seen += (env.step(action)[0] for action in late)
    if isinstance(seen[0], dict):
        return {key: np.array([one[key] for one in seen]) for key in seen[0]}
    return np.array(seen)


def wrappers_of(env: Any) -> Iterator[Any]:
    """Yield the Gymnasium or SB3 wrappers of an env, starting with the outermost."""
    held = getattr(env, "__dict__", {})
    if (inner := held.get("env", held.get("venv"))) is not None:
        yield env
        yield from wrappers_of(inner)
