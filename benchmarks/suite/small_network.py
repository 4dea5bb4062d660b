"""A torch policy for timing `score`. Use `--policy benchmarks/suite/small_network.py:Small`."""

import numpy as np
import torch
from gymnasium import spaces

from markov_downlink import Network, policy_factory


@policy_factory
class Small:
    """An untrained network with two hidden layers of 64 units, which gives each user a score."""

    def __init__(self, network: Network) -> None:
        n_users = network.n_users
        self.action_space = spaces.Box(-1, 1, (n_users,), np.float32)
        layers = (torch.nn.Linear(*sizes) for sizes in ((3 * n_users, 64), (64, 64), (64, n_users)))
        self._layers = torch.nn.Sequential(
            *(one for layer in layers for one in (layer, torch.nn.Tanh()))
        )

    @torch.no_grad()
    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        columns = [observation[key] for key in ("ack", "age", "queues")]
        return self._layers(torch.from_numpy(np.hstack(columns, dtype=np.float32))).numpy(), None
