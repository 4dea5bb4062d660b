"""Loads the zip files that Stable-Baselines3 saves. This runs the pickled code in them."""

import pickle
import zipfile
from pathlib import Path
from typing import Any

from sb3_contrib import ARS, QRDQN, TQC, TRPO, CrossQ, MaskablePPO, RecurrentPPO
from stable_baselines3 import A2C, DQN, PPO, SAC, TD3
from stable_baselines3.common.save_util import load_from_zip_file

from markov_downlink._support.errors import InputError

# A zip does not name its algorithm. We take the first algorithm in this list that accepts the zip's
# policy class, and whose typical setting (the second item) is in the zip.
_ALGORITHMS: list[tuple[Any, str]] = [
    (MaskablePPO, "clip_range"),
    (RecurrentPPO, "clip_range"),
    (PPO, "clip_range"),
    (TRPO, "cg_max_steps"),
    (A2C, "n_steps"),
    (QRDQN, "exploration_rate"),
    (DQN, "exploration_rate"),
    (SAC, "target_entropy"),
    (TQC, "target_entropy"),
    (CrossQ, "target_entropy"),
    (TD3, "policy_delay"),  # This also loads DDPG, which is TD3 with other settings.
    (ARS, "n_delta"),
]


def load_zip(path: Path) -> Any:
    if not zipfile.is_zipfile(path):
        raise InputError(f"{path} is not a zip file: give a file that a model's save() wrote")
    try:
        data = load_from_zip_file(path, device="cpu")[0] or {}
        for algorithm, setting in _ALGORITHMS:
            policies = tuple(algorithm.policy_aliases.values())
            if setting in data and issubclass(data["policy_class"], policies):
                # Playing needs no replay buffer, and one of the saved size can take gigabytes.
                return algorithm.load(path, device="cpu", custom_objects={"buffer_size": 1})
    except (ImportError, KeyError, ValueError, RuntimeError, pickle.UnpicklingError) as error:
        cause = f"{type(error).__name__}: {error}"
    else:
        cause = "its algorithm was not recognised"
    raise InputError(
        f"{path} cannot be loaded ({cause}): load it in Python, and pass the model to "
        "markov_downlink.evaluate"
    )
