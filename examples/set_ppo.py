"""A learner to copy and change: PPO with a small network that all users share.

    markov-downlink score --learner examples/set_ppo.py:learner --budget 1e5 --task queues-8

The network gives each user a score, from that user's own observation and from a mean over all
users. So one design fits any number of users and servers. The algorithm is PPO (Schulman and
others, 2017), and the mean over users is the idea of Deep Sets (Zaheer and others, 2017).

The network has no memory, so it does poorly on tasks that hide their statistics.
"""

from typing import Any, NamedTuple

import numpy as np
import torch
from gymnasium import spaces
from torch import Tensor, nn

from markov_downlink import InputError

ENVS, STEPS = 64, 32  # Each update learns from STEPS slots in each of ENVS envs.
EPOCHS, MINIBATCH = 4, 256
LEARNING_RATE, GAMMA, GAE_LAMBDA, CLIP = 3e-3, 0.99, 0.9, 0.2
WIDTH, N_FEATURES = 32, 7
CHECKPOINTS = 4
EMPTY_QUEUE_PENALTY = 30  # So large that an empty queue is chosen only if too few users wait.


def features_of(observation: dict[str, Any]) -> Tensor:
    """Return a tensor of shape (envs, users, N_FEATURES). The last feature marks an empty queue."""
    ack, age, queues = (observation[key] for key in ("ack", "age", "queues"))
    belief = observation.get("belief", np.zeros(ack.shape))  # Hidden statistics give no belief.
    columns = [ack, ack * (age == 1), np.log(age), belief]
    columns += [np.log1p(queues), 1 / (1 + queues), queues == 0]
    return torch.from_numpy(np.stack(columns, axis=-1, dtype=np.float32))


class SetNetwork(nn.Module):
    """Computes a score for each user, and the value of the whole state."""

    def __init__(self, n_users: int) -> None:
        super().__init__()
        # This tells the evaluation that `predict` returns scores, and not the numbers of users.
        self.action_space = spaces.Box(-1, 1, (n_users,), np.float32)
        self.encoder = nn.Linear(N_FEATURES, WIDTH)
        self.embeddings = nn.Parameter(torch.zeros(n_users, WIDTH))  # What makes each user special.
        self.own, self.pooled = nn.Linear(WIDTH, WIDTH), nn.Linear(WIDTH, WIDTH)
        self.score, self.value = nn.Linear(WIDTH, 1), nn.Linear(WIDTH, 1)

    def forward(self, features: Tensor) -> tuple[Tensor, Tensor]:
        encoded = torch.relu(self.encoder(features) + self.embeddings)
        hidden = torch.relu(self.own(encoded) + self.pooled(encoded.mean(dim=1, keepdim=True)))
        scores = self.score(hidden)[..., 0] - EMPTY_QUEUE_PENALTY * features[..., -1]
        return scores, self.value(hidden).sum(dim=(1, 2))

    @torch.no_grad()
    def predict(
        self,
        observation: dict[str, Any],
        state: None = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Any, None]:
        """Return the scores for a batch of observations. The env serves the highest ones."""
        return self(features_of(observation))[0].numpy(), None


def log_probability(scores: Tensor, chosen: Tensor) -> Tensor:
    """Return the log-probability of drawing the `chosen` users in order, without replacement."""
    total = torch.zeros(len(scores))
    for user in chosen.split(1, dim=1):
        total = total + scores.log_softmax(dim=1).gather(1, user)[:, 0]
        scores = scores.scatter(1, user, -1e9)
    return total


class Batch(NamedTuple):
    """The experience for one update, with a row for each slot of each env."""

    features: Tensor
    chosen: Tensor
    log_probabilities: Tensor
    advantages: Tensor
    returns: Tensor


class Collector:
    """Plays the envs with the network's random policy, and estimates the advantages."""

    def __init__(self, envs: Any, network: SetNetwork, servers: int, seed: int) -> None:
        self.envs, self.network, self.servers = envs, network, servers
        self.features = features_of(envs.reset(seed=seed)[0])
        self.mean_reward = 0.0

    @torch.no_grad()
    def collect(self) -> Batch:
        steps = [self._step() for _ in range(STEPS)]
        features, chosen, log_probabilities, values, rewards, ended = map(
            torch.stack, zip(*steps, strict=True)
        )
        # Subtracting the mean reward keeps the values small, which makes them easier to learn.
        self.mean_reward += 0.2 * (rewards.mean().item() - self.mean_reward)
        advantages, later = torch.zeros_like(rewards), torch.zeros(ENVS)
        next_value = self.network(self.features)[1]
        for step in reversed(range(STEPS)):
            error = rewards[step] - self.mean_reward + GAMMA * next_value - values[step]
            # After the last slot of an episode, the next value belongs to another episode.
            advantages[step] = later = (error + GAMMA * GAE_LAMBDA * later) * ~ended[step]
            next_value = values[step]
        parts = (features, chosen, log_probabilities, advantages, advantages + values)
        return Batch(*(part.flatten(0, 1) for part in parts))

    def _step(self) -> tuple[Tensor, ...]:
        features = self.features
        scores, values = self.network(features)
        # With Gumbel noise, the highest scores are a draw from the softmax without replacement.
        noisy = scores - torch.empty_like(scores).exponential_().log()
        chosen = noisy.topk(self.servers).indices
        observation, rewards, _, truncated, _ = self.envs.step(noisy.numpy())
        self.features = features_of(observation)
        outcome = torch.tensor(rewards, dtype=torch.float32), torch.tensor(truncated)
        return features, chosen, log_probability(scores, chosen), values, *outcome


def update(network: SetNetwork, optimizer: torch.optim.Optimizer, batch: Batch) -> None:
    """Take PPO's gradient steps on one batch."""
    advantages = (batch.advantages - batch.advantages.mean()) / (batch.advantages.std() + 1e-8)
    for _ in range(EPOCHS):
        for rows in torch.randperm(len(advantages)).split(MINIBATCH):
            scores, values = network(batch.features[rows])
            change = log_probability(scores, batch.chosen[rows]) - batch.log_probabilities[rows]
            ratio, advantage = change.exp(), advantages[rows]
            gain = torch.min(ratio * advantage, ratio.clamp(1 - CLIP, 1 + CLIP) * advantage)
            loss = 0.1 * (values - batch.returns[rows]).square().mean() - gain.mean()
            optimizer.zero_grad()
            loss.backward()
            nn.utils.clip_grad_norm_(network.parameters(), 0.5)
            optimizer.step()


def learner(task: Any, seed: int) -> SetNetwork:
    """Train on the task for at most its budget of slots, and return the policy."""
    if not (updates := task.budget // (ENVS * STEPS)):
        raise InputError(f"it needs a budget of at least {ENVS * STEPS:,} slots")
    torch.manual_seed(seed)
    # With queues, delivering a packet earlier means less backlog. So the discounted sum of the
    # delivered packets ranks policies as the backlog does, without the noise of the arrivals.
    # With "SameStep", the last step of an episode also starts the next, so no step is wasted.
    envs = task.make_vec(ENVS, reward="delivered", scores=True, autoreset_mode="SameStep")
    network = SetNetwork(envs.single_action_space.shape[0])
    optimizer = torch.optim.Adam(network.parameters())
    collector = Collector(envs, network, task.servers, seed)
    for done in range(updates):
        if done and done % max(updates // CHECKPOINTS, 1) == 0:
            task.checkpoint(network)
        optimizer.param_groups[0]["lr"] = LEARNING_RATE * (1 - done / updates)
        update(network, optimizer, collector.collect())
    return network
