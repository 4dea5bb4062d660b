"""`VecEnv` wrappers that show a learner its features."""

from typing import Any

import numpy as np
from gymnasium import spaces
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvObs, VecEnvStepReturn

from markov_downlink._support.arrays import Array
from markov_downlink.agents import (
    ESTIMATED_LIMIT,
    KNOWN_LIMIT,
    LSTM_FEATURES,
    MLP_FEATURES,
    N_FEATURES,
    FeatureReader,
    fill_lstm_features,
)
from markov_downlink.baselines import read_observation
from markov_downlink.envs import action_space, as_told


class _Features(VecEnvWrapper):
    """Actions send data."""

    def __init__(self, venv: VecEnv) -> None:
        network = self._network = as_told(venv.get_attr("network", 0)[0])
        limit = KNOWN_LIMIT if network.known_statistics else ESTIMATED_LIMIT
        space = spaces.Box(-limit, limit, self._shape(network.n_users), np.float32)
        scores = isinstance(venv.action_space, spaces.Box)
        super().__init__(venv, space, action_space(network.n_users, network.servers, True, scores))

    def reset(self) -> VecEnvObs:
        return self.features(self.venv.reset())

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, dones, infos = self.venv.step_wait()
        for env in np.flatnonzero(dones).tolist():
            last = self.features(infos[env]["terminal_observation"], env)
            infos[env]["terminal_observation"] = last[0]
        return self.features(observations), rewards, dones, infos

    def features(self, observations: Any, first_env: int = 0) -> Array:
        """A batch of features from the env's own observations, those of `first_env` onwards."""
        raise NotImplementedError

    def _shape(self, n_users: int) -> tuple[int, ...]:
        raise NotImplementedError


class UserFeatures(_Features):
    """Observations for `SharedScorerPolicy`: a row of features for each user. Actions send data.

    If the statistics are hidden, the features rest on estimates from that episode's feedback.
    """

    def __init__(self, venv: VecEnv) -> None:
        super().__init__(venv)
        self._reader = FeatureReader(self._network, self.num_envs)

    def _shape(self, n_users: int) -> tuple[int, ...]:
        return n_users, N_FEATURES

    def features(self, observations: Any, first_env: int = 0) -> Array:
        return self._reader(observations, first_env)


class FeedbackFeatures(_Features):
    """Observations for a recurrent learner: the last slot's feedback, and scaled queues."""

    def _shape(self, n_users: int) -> tuple[int, ...]:
        return (len(LSTM_FEATURES) * n_users,)

    def features(self, observations: Any, first_env: int = 0) -> Array:
        batch = read_observation(observations, self._network)
        out = np.empty((len(batch.ack), *self._shape(self._network.n_users)), np.float32)
        fill_lstm_features(batch.ack, -batch.age, batch.belief, batch.queues, out)
        return out


class PlainFeatures(_Features):
    """The env's four arrays end to end, unscaled. A belief that may not be known is 0."""

    def _shape(self, n_users: int) -> tuple[int, ...]:
        return (len(MLP_FEATURES) * n_users,)

    def features(self, observations: Any, first_env: int = 0) -> Array:
        batch = read_observation(observations, self._network)
        return np.hstack([getattr(batch, key) for key in MLP_FEATURES], dtype=np.float32)
