"""The shared scorer in torch, as policies for Stable-Baselines3.

Every user is scored with the same weights. So the order of the users does not matter (the networks
are permutation-equivariant), and the weights fit any number of users.
"""

from typing import Any, NamedTuple

import torch
from gymnasium import spaces
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.type_aliases import PyTorchObs, Schedule
from stable_baselines3.dqn.policies import DQNPolicy, QNetwork
from torch import Tensor, nn

from markov_downlink._support.errors import InputError
from markov_downlink.agents._features import CANDIDATE, N_FEATURES
from markov_downlink.agents._scorer import FIRST, SECOND

# The score of a user that may not be served. A softmax gives it probability 0.
_RULED_OUT = -1e9


class Candidates(NamedTuple):
    """The users in a batch that may be served. Skipping the others saves most of the work."""

    features: Tensor  # a row for each candidate
    positions: Tensor  # each candidate's index in the flattened mask
    mask: Tensor  # True for a candidate, with shape (batch, users)

    @classmethod
    def of(cls, observations: Tensor) -> "Candidates":
        rows = observations.reshape(-1, N_FEATURES)
        # The flag is 0 or 1, so it keeps its sign when `VecNormalize` subtracts its mean.
        mask = (rows[:, CANDIDATE] > 0).view(len(observations), -1)
        if not mask.any(1).all():
            raise InputError(
                "an observation has no user that may be served, because a wrapper around "
                "UserFeatures has changed the first feature. Remove that wrapper or, if it is "
                "VecNormalize, give it norm_obs=False"
            )
        positions = mask.view(-1).nonzero().squeeze(1)
        return cls(rows.index_select(0, positions), positions, mask)


class ScorerNetwork(nn.Module):
    """The network that scores each user with the same weights. `_scorer.py` compiles it."""

    def __init__(self) -> None:
        super().__init__()
        self.first = nn.Linear(N_FEATURES, FIRST)
        self.second = nn.Linear(FIRST, SECOND)
        self.score = nn.Linear(SECOND, 1, bias=False)
        for layer, gain in ((self.first, 2**0.5), (self.second, 2**0.5), (self.score, 0.01)):
            ActorCriticPolicy.init_weights(layer, gain)

    def forward(self, users: Candidates) -> Tensor:
        scores: Tensor = self.score(self.second(self.first(users.features).relu_()).relu_())
        everyone = scores.new_full((users.mask.numel(),), _RULED_OUT)
        return everyone.scatter(0, users.positions, scores.squeeze(1)).view_as(users.mask)


class PooledValue(nn.Module):
    """The critic, which estimates a state's value from a mean over its candidates."""

    def __init__(self) -> None:
        super().__init__()
        self.each = nn.Linear(N_FEATURES, FIRST)
        self.pooled = nn.Sequential(nn.Linear(FIRST, 64), nn.ReLU(), nn.Linear(64, 1))

    def forward(self, users: Candidates) -> Tensor:
        each = self.each(users.features).relu_()
        batch, n_users = users.mask.shape
        sums = each.new_zeros(batch, FIRST).index_add(0, users.positions // n_users, each)
        # Discounted returns reach tens of packets. With this factor the weights can stay small.
        value: Tensor = 10 * self.pooled(sums / users.mask.sum(1, keepdim=True))
        return value


class _ActorAndCritic(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.scorer, self.value = ScorerNetwork(), PooledValue()

    def forward(self, observations: Tensor) -> tuple[Tensor, Tensor]:
        users = Candidates.of(observations)
        return self.scorer(users), self.value(users)

    def forward_actor(self, observations: Tensor) -> Tensor:
        return self.scorer.forward(Candidates.of(observations))

    def forward_critic(self, observations: Tensor) -> Tensor:
        return self.value.forward(Candidates.of(observations))


class _PlackettLuce:
    """The Plackett-Luce distribution, which draws K different users.

    Each draw is a softmax over the scores of the users that have not been drawn yet.
    """

    def __init__(self, scores: Tensor, servers: int) -> None:
        self._scores, self._servers = scores, servers

    def get_actions(self, deterministic: bool = False) -> Tensor:
        noise = 0 if deterministic else -torch.empty_like(self._scores).exponential_().log()
        return (self._scores + noise).topk(self._servers).indices

    def log_prob(self, actions: Tensor) -> Tensor:
        drawn = nn.functional.one_hot(actions.long(), self._scores.shape[1])
        left = self._scores[:, None].masked_fill(drawn.cumsum(1) > drawn, _RULED_OUT)
        own = self._scores.gather(1, actions.long())
        # A draw after the last candidate is not a real choice, so it adds nothing.
        return ((own - left.logsumexp(2)) * (own > _RULED_OUT / 2)).sum(1)

    def entropy(self) -> None:
        """Return None, because the entropy has no closed form. SB3 then estimates it."""


class SharedScorerPolicy(ActorCriticPolicy):
    """An actor-critic policy for SB3's PPO or A2C, whose weights fit any number of users.

    One small neural network gives each user a score, and a softmax over the scores chooses whom to
    serve. The critic averages over the users. While any packet is waiting, users with empty queues
    are never chosen. With K servers the policy draws K different users.

    Wrap the env in `UserFeatures`, and pass this class to the algorithm, which then builds the
    policy. The arguments are those of SB3's `ActorCriticPolicy`. The layers are fixed, so
    `net_arch`, `activation_fn`, `ortho_init`, `use_sde`, `log_std_init`, `full_std`, `use_expln`,
    `squash_output`, `features_extractor_class`, `features_extractor_kwargs`,
    `share_features_extractor` and `normalize_images` should keep their defaults.

    Args:
        observation_space: The observation space of an env that is wrapped in `UserFeatures`.
        action_space: The action space of that env.
        lr_schedule: A function from the remaining share of the training to the learning rate.
        optimizer_class: The torch optimiser. The default is Adam.
        optimizer_kwargs: Further keywords for the optimiser.

    Raises:
        InputError: If the env is not wrapped in `UserFeatures`. When the policy acts, also if the
            env was made with `scores=True`, or if another wrapper has changed the first feature.

    Example:
        >>> from stable_baselines3 import PPO
        >>> from markov_downlink.agents import SharedScorerPolicy, UserFeatures, make_vec_env
        >>> envs = UserFeatures(make_vec_env(n_envs=4, seed=0, float32=True))
        >>> model = PPO(SharedScorerPolicy, envs, n_steps=16, n_epochs=1).learn(64)
        >>> actions, _ = model.predict(envs.reset())
        >>> actions.shape
        (4,)
    """

    def _get_action_dist_from_latent(self, latent_pi: Tensor) -> Any:
        if isinstance(self.action_space, spaces.MultiDiscrete):
            return _PlackettLuce(latent_pi, len(self.action_space.nvec))
        if isinstance(self.action_space, spaces.Box):
            raise InputError(
                "the actions of this policy are users, not scores: make the env without scores=True"
            )
        return super()._get_action_dist_from_latent(latent_pi)

    def _build(self, lr_schedule: Schedule) -> None:
        _require_user_features(self.observation_space)
        self.mlp_extractor = _ActorAndCritic()  # type: ignore[assignment]
        self.action_net = nn.Identity()
        self.value_net = nn.Identity()  # type: ignore[assignment]
        options: dict[str, Any] = {"lr": lr_schedule(1), **self.optimizer_kwargs}
        self.optimizer = self.optimizer_class(self.parameters(), **options)


class _SharedQNetwork(QNetwork):
    """A duelling Q-network: the state's value, minus each user's gap to the best score."""

    def __init__(self, **arguments: Any) -> None:
        super().__init__(**arguments)
        _require_user_features(self.observation_space)
        del self.q_net
        self.scorer, self.value = ScorerNetwork(), PooledValue()

    def forward(self, obs: PyTorchObs) -> Tensor:
        users = Candidates.of(torch.as_tensor(obs, dtype=torch.float32))
        scores = self.scorer.forward(users)
        values = self.value.forward(users) + scores - scores.max(1, keepdim=True).values
        # Exploration may pick a user that is not a candidate. That must produce no gradient.
        return values.masked_fill(~users.mask, _RULED_OUT)


class SharedScorerDQNPolicy(DQNPolicy):
    """The shared scorer as a policy for SB3's DQN."""

    def make_q_net(self) -> QNetwork:
        arguments = self._update_features_extractor(self.net_args, features_extractor=None)
        return _SharedQNetwork(**arguments).to(self.device)


def _require_user_features(space: spaces.Space[Any]) -> None:
    if space.shape is None or space.shape[1:] != (N_FEATURES,):
        raise InputError(
            "this policy reads a row of features for each user: wrap the env in UserFeatures"
        )


# A whole policy that `torch.save` stored under release 0.2.0 or earlier has this name in it.
Scorer = ScorerNetwork
