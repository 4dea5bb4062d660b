"""Adapts a policy to an env whose action is a score for each user."""

from typing import Any

import numpy as np

from markov_downlink._support.arrays import Array
from markov_downlink.baselines.base._policy import Policy, PolicyState


class AsScores(Policy):
    """Wraps a policy, and scores 1 for the users that it sends data to and -1 for the others."""

    def __init__(self, policy: Policy) -> None:
        super().__init__(policy.network)
        self.name, self.policy = policy.name, policy

    def predict(
        self,
        observation: Any,
        state: PolicyState | None = None,
        episode_start: Array | None = None,
        deterministic: bool = False,
    ) -> tuple[Array, PolicyState]:
        users, state = self.policy.predict(observation, state, episode_start, deterministic)
        is_served = np.asarray(users)[..., None] == np.arange(self.network.n_users)
        is_served = is_served.any(axis=-2) if self.network.servers > 1 else is_served
        return np.where(is_served, 1, -1).astype(np.float32), state
