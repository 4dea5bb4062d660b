"""The env's model in plain batched NumPy, as a reference for speed comparisons."""

import numpy as np

from markov_downlink import Network
from markov_downlink._support.arrays import Array, Ints


class NumpyEnvs:
    """A batch of envs with the real env's observations and actions, but no checks or episodes."""

    def __init__(self, network: Network, n_envs: int) -> None:
        assert network.arrival_rates is not None
        shape = (n_envs, network.n_users)
        self.generator = np.random.default_rng(0)
        self.p01, self.p11, self.rates = network.p01, 1 - network.p10, network.arrival_rates
        self.on = self.generator.random(shape) < network.stationary
        self.belief = np.full(shape, network.stationary)
        self.ack = np.zeros(shape, np.int8)
        self.age, self.queues = np.ones(shape, np.int64), np.zeros(shape, np.int64)

    def step(self, actions: Ints) -> tuple[dict[str, Array], Array]:
        n_envs, n_users = shape = self.on.shape
        envs = np.flatnonzero(actions < 2 * n_users)
        served = envs, actions[envs] % n_users
        acked = self.on[served]
        delivered = acked & (actions[envs] < n_users) & (self.queues[served] > 0)
        self.queues[served] -= delivered
        self.queues += self.generator.random(shape) < self.rates
        self.ack[served] = np.where(acked, 1, -1)
        self.age[served] = 0
        self.age += 1
        self.belief[served] = acked
        self.belief = self.p01 + (self.p11 - self.p01) * self.belief
        self.on = self.generator.random(shape) < np.where(self.on, self.p11, self.p01)
        rewards = np.zeros(n_envs)
        rewards[envs] = delivered
        arrays = {"ack": self.ack.copy(), "age": self.age.copy(), "queues": self.queues.copy()}
        return arrays | {"belief": self.belief.astype(np.float32)}, rewards
