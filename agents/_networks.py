"""The permutation-equivariant networks, as SB3 policies. Their weights fit any number of users."""

from typing import Any

import torch
from gymnasium import spaces
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.type_aliases import PyTorchObs, Schedule
from stable_baselines3.dqn.policies import DQNPolicy, QNetwork
from torch import Tensor, nn

from markov_downlink._support.errors import InputError
from markov_downlink.agents._features import CANDIDATE, N_FEATURES
from markov_downlink.agents._scorer import FIRST, SECOND

_RULED_OUT = -1e9


class Scorer(nn.Module):
    """Scores each user with the same weights. `agents/_scorer.py` is its compiled form."""

    def __init__(self) -> None:
        super().__init__()
        self.first = nn.Linear(N_FEATURES, FIRST)
        self.second = nn.Linear(FIRST, SECOND)
        self.score = nn.Linear(SECOND, 1, bias=False)
        for layer, gain in ((self.first, 2**0.5), (self.second, 2**0.5), (self.score, 0.01)):
            ActorCriticPolicy.init_weights(layer, gain)

    def forward(self, users: Tensor) -> Tensor:
        scores: Tensor = self.score(self.second(self.first(users).relu_()).relu_()).squeeze(-1)
        return scores.masked_fill(users[..., CANDIDATE] == 0, _RULED_OUT)


class PooledValue(nn.Module):
    """The value of a state, from the mean over its candidates."""

    def __init__(self) -> None:
        super().__init__()
        self.each = nn.Linear(N_FEATURES, FIRST)
        self.pooled = nn.Sequential(nn.Linear(FIRST, 64), nn.ReLU(), nn.Linear(64, 1))

    def forward(self, users: Tensor) -> Tensor:
        is_candidate = users[..., CANDIDATE].unsqueeze(-2)
        pooled = (is_candidate / is_candidate.sum(-1, keepdim=True)) @ self.each(users).relu_()
        # Discounted returns run to tens of packets; the scale spares the weights growing there.
        value: Tensor = 10 * self.pooled(pooled.squeeze(-2))
        return value


class _ActorAndCritic(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.scorer, self.value = Scorer(), PooledValue()

    def forward(self, flat: Tensor) -> tuple[Tensor, Tensor]:
        return self.forward_actor(flat), self.forward_critic(flat)

    def forward_actor(self, flat: Tensor) -> Tensor:
        return self.scorer.forward(flat.unflatten(-1, (-1, N_FEATURES)))

    def forward_critic(self, flat: Tensor) -> Tensor:
        return self.value.forward(flat.unflatten(-1, (-1, N_FEATURES)))


class SharedScorerPolicy(ActorCriticPolicy):
    """For PPO or A2C on `UserFeatures`: one network scores each user, and the critic pools them.

    While any packet waits, users with empty queues are ruled out.
    """

    def _build(self, lr_schedule: Schedule) -> None:
        _require_user_features(self.observation_space)
        self.mlp_extractor = _ActorAndCritic()  # type: ignore[assignment]
        self.action_net = nn.Identity()
        self.value_net = nn.Identity()  # type: ignore[assignment]
        options: dict[str, Any] = {"lr": lr_schedule(1), **self.optimizer_kwargs}
        self.optimizer = self.optimizer_class(self.parameters(), **options)


class _SharedQNetwork(QNetwork):
    """Duelling: the pooled value, plus each user's score below the best."""

    def __init__(self, **arguments: Any) -> None:
        super().__init__(**arguments)
        _require_user_features(self.observation_space)
        del self.q_net
        self.scorer, self.value = Scorer(), PooledValue()

    def forward(self, obs: PyTorchObs) -> Tensor:
        users = torch.as_tensor(obs, dtype=torch.float32)
        scores = self.scorer.forward(users)
        # Exploration may send to a ruled-out user. Its target is clipped by the Huber loss, and
        # the mask lets no gradient through.
        advantages = scores - scores.max(-1, keepdim=True).values
        values = self.value.forward(users) + advantages
        return values.masked_fill(users[..., CANDIDATE] == 0, _RULED_OUT)


class SharedScorerDQNPolicy(DQNPolicy):
    def make_q_net(self) -> QNetwork:
        arguments = self._update_features_extractor(self.net_args, features_extractor=None)
        return _SharedQNetwork(**arguments).to(self.device)


def _require_user_features(space: spaces.Space[Any]) -> None:
    if space.shape is None or space.shape[1:] != (N_FEATURES,):
        raise InputError(
            "this policy reads a row of features for each user: wrap the env in UserFeatures"
        )
