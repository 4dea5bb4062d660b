"""What every policy offers to its users."""

from typing import Any

from markov_downlink._support.arrays import Array
from markov_downlink.envs import Network

PolicyState = tuple[Array, ...]


class Policy:
    """A scheduler for one network, with Stable-Baselines3's `predict`.

    Args:
        network: what the policy may know. If `known_statistics` is false, it has only
            `n_users`, `servers`, `weights`, `names`, `saturated` and `initial_queues`.
        seed: of its own random stream, which is apart from the env's.
    """

    name: str

    def __init__(self, network: Network, seed: int | None = 0) -> None:
        self.network = network

    def predict(
        self,
        observation: Any,
        state: PolicyState | None = None,
        episode_start: Array | None = None,
        deterministic: bool = False,
    ) -> tuple[Array, PolicyState]:
        """The action for one observation or a batch, and the state for the next call.

        With K servers an action is K codes. A caller that passes neither `state` nor
        `episode_start` continues from its last call. Coins that are part of an algorithm stay
        random under `deterministic`.
        """
        raise NotImplementedError
