"""The gated index as a compiled rule."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from markov_downlink._support.arrays import Array, Floats, Ints
from markov_downlink._support.compiler.jit import inlined
from markov_downlink._support.compiler.lanes import SINGLES
from markov_downlink.agents.gated._channel import channel_of, mean_of
from markov_downlink.agents.gated._inputs import (
    bonus_after,
    write_queued_network,
    write_queued_user,
    write_saturated_network,
    write_saturated_user,
)
from markov_downlink.agents.gated._layer import N_ROWS, Layer, make_layer, prepare_inputs, score_of
from markov_downlink.agents.gated._memory import Knowledge, Memory, first_memory, remember, told_of
from markov_downlink.agents.gated._weights import kinds_of
from markov_downlink.baselines import MEMORY_START, CompiledPolicy, Rule, View, make_bank
from markov_downlink.envs import Network, Ranker, Word, fill_with_best, make_ranker, zeros_apart

# When the longest queue has this length, the learned factor's logarithm is halved.
HALF_LEFT = 4096
_PRICE_SLOTS = 64
_LEAST_CLOSENESS = 0.1
# The smallest weight, as a share of the largest. A smaller weight is raised to this.
_LEAST_WEIGHT = 1e-6


class _Parameters(NamedTuple):
    knowledge: Knowledge
    saturated: bool
    weights: Floats  # divided by the geometric mean of the weights above _LEAST_WEIGHT
    layer: Layer
    # Workspace
    candidates: Ints
    worths: Floats  # each saturated user's classical rule, divided by the price
    ranker: Ranker


class GatedPolicy(CompiledPolicy):
    """The policy that serves the users with the highest classical rule × learned factor.

    On a saturated network the rule is weight × Whittle index. With queues it is weighted MaxWeight,
    and the learned factor tends to 1 as the longest queue grows. The factor is always bounded.
    """

    effort = 10

    def __init__(self, network: Network, name: str, weights: Mapping[str, Array]) -> None:
        super().__init__(network)
        self.name, kinds = name, kinds_of(network, weights)
        sets = [[weights[f"{kind}.gates"], weights[f"{kind}.indices"]] for kind in kinds]
        self._matrix, self._kind = np.block(sets), kinds[0]

    @property
    def fills_actions(self) -> bool:
        return True

    def rule(self) -> Rule:
        return _gated

    def first_memory(self, age: Ints, queues: Ints) -> Ints:
        return first_memory(self.network, queues, price=1.0)

    def parameters(self) -> _Parameters:
        network, n_users = self.network, self.network.n_users
        weights = np.maximum(network.weights / network.weights.max(), _LEAST_WEIGHT)
        return _Parameters(
            Knowledge(*told_of(network), make_bank()),
            network.saturated,
            weights / np.exp(np.log(weights[weights > _LEAST_WEIGHT]).mean()),
            make_layer(self._matrix, self._kind, n_users),
            zeros_apart(n_users, np.int64),
            zeros_apart(n_users, np.float64),
            make_ranker(n_users),
        )


@inlined
def _gated(parameters: _Parameters, view: View, words: Ints, actions: Ints) -> None:
    memory = remember(parameters.knowledge, view, words[MEMORY_START:], parameters.saturated)
    if parameters.saturated:
        n_candidates, share = _show_saturated(parameters, memory, view, actions.size), 1.0
    else:
        n_candidates, share = _show_queued(parameters, memory, view, actions.size)
    if n_candidates:
        row = N_ROWS * memory.shared[0].learns
        shared = prepare_inputs(parameters.layer, row, n_candidates)
        for place in range(n_candidates):
            user = Word(parameters.candidates[place])
            parameters.ranker.scores[user] = score_of(parameters.layer, row, place, shared, share)
    fill_with_best(parameters.ranker, view.last_used, actions)
    if parameters.saturated and n_candidates:
        _follow_price(memory, parameters.worths, actions)


@inlined
def _show_queued(
    parameters: _Parameters, memory: Memory, view: View, servers: int
) -> tuple[int, float]:
    """Choose the candidates of a network with queues, and write their inputs to the layer.

    If more users have packets than there are servers, those users are the candidates. Otherwise
    they are all served, and the users with empty queues compete for the spare servers, which send
    them dummy packets. Every user's score is set to infinity if it has a packet, and to minus
    infinity if not. The caller then replaces the candidates' scores.

    Returns:
        The number of candidates, which is 0 if there is nothing to choose, and the share of the
        learned factor's logarithm to use.
    """
    n_users, candidates = view.queues.size, parameters.candidates
    n_waiting = backlog = longest = 0
    for user in range(n_users):
        queue = view.queues[user]
        n_waiting, backlog, longest = n_waiting + (queue > 0), backlog + queue, max(longest, queue)
    probes, count, running, blind_load = n_waiting <= servers, 0, 0.0, 0.0
    for user in range(n_users):
        candidates[Word(count)] = user
        count += (view.queues[user] > 0) != probes
        parameters.ranker.scores[user] = math.inf if view.queues[user] > 0 else -math.inf
    if n_waiting == servers or n_users == servers:
        return 0, 1.0
    for user in range(n_users):
        running += memory.tracks[user].level
        blind_load += memory.tracks[user].rate / mean_of(parameters.knowledge, memory, user)
    mean_queue = 1.0 if probes else backlog / count
    for place in range(count):
        user, parameters.layer.mean_weights[place] = candidates[place], 1
        write_queued_user(
            channel_of(parameters.knowledge, memory, view, user),
            memory.tracks[user],
            view,
            user,
            (parameters.weights[user], 1 / mean_queue, n_users / servers),
            parameters.layer.users[Word(place * SINGLES) :],
        )
    sums = (mean_queue, running, blind_load)
    write_queued_network(view, servers, (count, probes), sums, parameters.layer.network)
    return count, HALF_LEFT / (HALF_LEFT + longest)


@inlined
def _show_saturated(parameters: _Parameters, memory: Memory, view: View, servers: int) -> int:
    """Write the inputs of a saturated network to the layer, and return the number of candidates.

    All users are candidates, unless there is a server for each: the result is then 0, and nothing
    is written. This also fills `parameters.candidates` and `parameters.worths`.
    """
    n_users, whole = view.queues.size, memory.shared[0]
    if n_users == servers:
        return 0
    best, per_price = 0.0, 1 / whole.price
    bonus = bonus_after(whole.uses) if whole.learns else 0.0
    for user in range(n_users):
        parameters.candidates[user] = user
        parameters.worths[user] = write_saturated_user(
            channel_of(parameters.knowledge, memory, view, user),
            memory.tracks[user],
            view,
            user,
            (parameters.weights[user] * per_price, bonus),
            parameters.layer.users[Word(user * SINGLES) :],
        )
        best = max(best, parameters.worths[user])
    # Only users near the threshold for being served really compete, so they count most in the mean
    # of the inputs.
    margin, rivals = best if servers == 1 else 1.0, 0.0
    for user in range(n_users):
        worth = parameters.worths[user]
        closeness = max(min(worth, margin) / max(worth, margin), _LEAST_CLOSENESS) ** 8
        parameters.layer.mean_weights[user], rivals = closeness, rivals + closeness
    write_saturated_network(view, servers, whole, (best, rivals), parameters.layer.network)
    return n_users


@inlined
def _follow_price(memory: Memory, worths: Floats, chosen: Ints) -> None:
    """Update the price in the agent's `memory`, after the users `chosen` have been selected.

    The price is the running mean of the lowest value of the classical rule among the served users.
    `worths` holds each user's value, divided by the present price.
    """
    whole, least = memory.shared[0], math.inf
    for user in chosen:
        least = min(least, worths[Word(user)])
    whole.last_price = least * whole.price
    whole.price += (whole.last_price - whole.price) / min(whole.slots, _PRICE_SLOTS)
