"""One piece of a generation: mirrored changes to an agent's weights, each played on one network."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from markov_downlink._support.arrays import Array, Floats
from markov_downlink._support.progress import Advance
from markov_downlink.agents import Agent
from markov_downlink.baselines import CompiledPolicy
from markov_downlink.envs import Network
from markov_downlink.envs.objectives import Counts, objective_of
from markov_downlink.evaluation import runnable
from markov_downlink.evaluation.rollouts import CompiledPlayer
from markov_downlink.scenarios import scenario_of

PAIRS = 4
# Long queues move slowly. So a run goes on for this many slots for each packet of a server's
# mean backlog, up to a limit that falls with the users, to keep its cost.
_SLOTS_A_PACKET, _MOST_USER_SLOTS = 200, 400_000


class TrialSetup(NamedTuple):
    network: Network
    slots: int  # the least that a run has


class Finding(NamedTuple):
    downhill: Floats  # in units of the noise, summed over the pairs
    slots: int


@dataclass(frozen=True, eq=False)
class Trial:
    agent: Agent
    noise: dict[str, Array]
    task: TrialSetup
    seed: int

    def run(self, threads: int, advance: Advance) -> Finding:
        """Both halves of a pair meet the same channels and arrivals."""
        network = self.task.network
        size = sum(scale.size for scale in self.noise.values())
        shifts = np.random.default_rng(self.seed).standard_normal((PAIRS, size))
        player = CompiledPlayer(self._policy(shifts[0]), network, self.seed, range(1))
        backlog = self._play_first(player, advance)
        slots, losses = player.simulator.clock, [_loss(player, network, backlog)]
        for place in range(1, 2 * PAIRS):
            pair, is_mirrored = divmod(place, 2)
            policy = self._policy(-shifts[pair] if is_mirrored else shifts[pair])
            player.restart(policy, range(pair, pair + 1))
            losses.append(_loss(player, network, _play(player, slots, advance)))
            advance(1 / (2 * PAIRS - 1))
        gaps = np.subtract(losses[1::2], losses[::2])
        # Scaled, so that one noisy or overloaded network does not drown the rest.
        small = objective_of(network).small_difference
        return Finding(gaps @ shifts / (np.sqrt(np.mean(gaps**2)) + small), 2 * PAIRS * slots)

    def _policy(self, shift: Floats) -> CompiledPolicy:
        policy = runnable(shifted(self.agent, self.noise, shift), scenario_of(self.task.network))
        assert isinstance(policy, CompiledPolicy)
        return policy

    def _play_first(self, player: CompiledPlayer, advance: Advance) -> Floats:
        """It sets the length of all."""
        (network, slots), simulator = self.task, player.simulator
        backlog = _play(player, slots, advance)
        most = _MOST_USER_SLOTS // slot_cost(network.n_users)
        while objective_of(network).must_settle:
            wanted = min(_SLOTS_A_PACKET * backlog.sum() / simulator.clock / network.servers, most)
            if wanted < simulator.clock + 1:
                break
            backlog += _play(player, int(wanted) - simulator.clock, advance)
        return backlog


def shifted(agent: Agent, noise: dict[str, Array], shift: Floats) -> Agent:
    weights, start = dict(agent.weights), 0
    for key, scale in noise.items():
        part, start = shift[start : start + scale.size].reshape(scale.shape), start + scale.size
        weights[key] = (weights[key] + scale * part).astype(np.float32)
    return Agent(weights, agent.description)


def slot_cost(n_users: int) -> int:
    """A slot takes about as long as its users do, and four more."""
    return n_users + 4


def _play(player: CompiledPlayer, slots: int, advance: Advance) -> Floats:
    """A kernel cannot be interrupted, so it plays in short calls."""
    step = max(_MOST_USER_SLOTS // slot_cost(player.simulator.n_users), 1)
    backlog = np.zeros((1, player.simulator.n_users))
    for done in range(0, slots, step):
        backlog += player.advance(min(step, slots - done))
        advance(0)
    return backlog


def _loss(player: CompiledPlayer, network: Network, backlog: Floats) -> float:
    objective = objective_of(network)
    totals = Counts(player.tally.accounts["delivered"], backlog[0])
    value = objective.value(totals, network.weights / network.weights.max())
    return -objective.sign * float(np.log1p(value))
