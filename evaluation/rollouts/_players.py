"""Plays slots: a compiled policy inside one kernel, any other policy a slot at a time."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from markov_downlink._support.arrays import Floats, Ints
from markov_downlink._support.compiler.instructions import rarely
from markov_downlink._support.compiler.jit import inlined, kernel, specialised, without_dispatch
from markov_downlink.baselines import (
    NO_ACTION,
    CompiledPolicy,
    Rule,
    View,
    fill_all,
    fill_first,
    policy_key,
)
from markov_downlink.envs import (
    BLOCK_SHIFT,
    BLOCK_SLOTS,
    HiddenNetwork,
    Interface,
    Network,
    Simulator,
    State,
    Word,
    add_batches,
    admit_arrivals,
    age_beliefs,
    channel_is_on,
    key_from_seed,
    open_blocks,
    send,
    starts_block,
    transmit,
    transmit_once,
    zeros_apart,
)
from markov_downlink.evaluation.rollouts._foreign import ForeignPolicy
from markov_downlink.evaluation.rollouts._tally import (
    Tally,
    count_deliveries,
    keep_arrivals,
    make_tally,
    note,
)

_USERS_A_SERVER = 128


class _Own(NamedTuple):
    """What a compiled policy works with."""

    parameters: Any
    memory: Ints
    actions: Ints
    belief: Floats


def start_runs(network: Network, seed: int, runs: range) -> Simulator:
    """Run r is episode r of an env seeded with `seed`."""
    simulator = Simulator(network, len(runs))
    simulator.keys[:], simulator.episodes[:] = key_from_seed(seed), runs
    simulator.reset()
    return simulator


class Player:
    """Some runs of one policy."""

    def __init__(self, network: Network, seed: int, runs: range) -> None:
        self.simulator = start_runs(network, seed, runs)
        self.tally = make_tally(self.simulator.state, network.servers)

    def advance(self, slots: int) -> Floats:
        """Play on. Returns each queue summed over those slots, a row for each run."""
        self.tally.waited[:] = 0
        self._play(slots)
        return self.tally.waited.reshape(self.simulator.n_envs, -1).astype(np.float64)

    def _play(self, slots: int) -> None:
        raise NotImplementedError


class CompiledPlayer(Player):
    """Several runs only if the policy `plays_together`."""

    def __init__(self, policy: CompiledPolicy, network: Network, seed: int, runs: range) -> None:
        super().__init__(network, seed, runs)
        self._key = policy_key(seed)
        self._seat(policy, runs)

    def restart(self, policy: CompiledPolicy, runs: range) -> None:
        """As a new player of as many runs, with the same network and seed, but sooner."""
        simulator = self.simulator
        simulator.clock, simulator.episodes[:] = 0, runs
        simulator.reset()
        self.tally = make_tally(simulator.state, simulator.servers)
        self._seat(policy, runs)

    def _seat(self, policy: CompiledPolicy, runs: range) -> None:
        state, network = self.simulator.state, self.simulator.networks[0]
        built: Any = policy.rebuild(network) if policy.rebuild else policy
        first = built.start_memory(
            self._key, runs.start, np.ones(network.n_users, np.int64), state.queues
        )
        is_told = not isinstance(policy.network, HiddenNetwork)
        self._policy, self._own = (
            policy,
            _Own(
                built.parameters(len(runs)) if policy.plays_together else built.parameters(),
                zeros_apart(first.size, np.int64),
                zeros_apart(len(runs) * network.servers, np.int64),
                # The simulator's beliefs would give its statistics away.
                state.belief if is_told else np.zeros(state.belief.size),
            ),
        )
        self._own.memory[:] = first
        self._rollout = _rollout_kernel(
            built.rule(),
            fill_all if policy.fills_actions else fill_first,
            _sender(policy),
            _reveal_states if policy.sees_state else _leave_beliefs_alone,
            age_beliefs if policy.reads_beliefs and is_told else _leave_beliefs,
        )

    def _play(self, slots: int) -> None:
        simulator = self.simulator
        if not self._rollout(simulator.state, self.tally, self._own, simulator.clock, slots):
            raise self._policy.no_action()
        simulator.clock += slots


class ForeignPlayer(Player):
    def __init__(self, policy: ForeignPolicy, network: Network, seed: int, runs: range) -> None:
        super().__init__(network, seed, runs)
        self._interface = Interface(self.simulator, scores=policy.gives_scores)
        self._act = policy.actor(seed, runs)

    def _play(self, slots: int) -> None:
        simulator, interface = self.simulator, self._interface
        for _ in range(slots):
            actions = interface.actions.read(self._act(interface.observe(batch=True)))
            _play_given_directly(simulator.state, self.tally, simulator.clock, actions.reshape(-1))
            simulator.clock += 1


def _sender(policy: CompiledPolicy) -> Callable[[State, Tally, int, Ints, int], int]:
    if policy.network.servers > 1:
        return _send_codes if policy.sends_dummies else _send_data
    return _send_data_to_one if policy.plays_together else _send_code


@functools.cache
def _rollout_kernel(
    rule: Rule,
    fill: Callable[[Rule, Any, View, Ints, Ints], None],
    send_all: Callable[[State, Tally, int, Ints, int], int],
    before_choice: Callable[[State, int], None],
    upkeep: Callable[[State], None],
) -> Callable[..., bool]:
    def rollout(state: State, tally: Tally, own: _Own, clock: int, slots: int) -> bool:
        """False if the rule gave no action."""
        end = clock + slots
        while clock < end:
            _open(state, tally, clock, own.actions.size)
            pending, stop = 0, min(end, (clock | (BLOCK_SLOTS - 1)) + 1)
            for slot in range(clock, stop):
                before_choice(state, slot)
                view = View(slot, state.ack, state.last_used, own.belief, state.queues)
                fill(rule, own.parameters, view, own.memory, own.actions)
                if rarely(own.actions[0] == NO_ACTION):
                    return False
                pending = send_all(state, tally, slot, own.actions, pending)
                _admit(state, tally, slot)
                upkeep(state)
            count_deliveries(tally, state, pending, clock >> BLOCK_SHIFT)
            clock = stop
        return True

    return specialised(rollout, rule, fill, send_all, before_choice, upkeep)


@kernel
def _play_given(state: State, tally: Tally, clock: int, actions: Ints) -> None:
    _open(state, tally, clock, actions.size)
    pending = _send_codes(state, tally, clock, actions, 0)
    _admit(state, tally, clock)
    age_beliefs(state)
    count_deliveries(tally, state, pending, clock >> BLOCK_SHIFT)


_play_given_directly = without_dispatch(_play_given)


@inlined
def _open(state: State, tally: Tally, slot: int, n_actions: int) -> None:
    if starts_block(slot):
        # Among many more users than that, most channels go unseen in a block.
        open_blocks(state, slot, state.queues.size <= _USERS_A_SERVER * n_actions)
        keep_arrivals(tally, state, slot >> BLOCK_SHIFT)


@inlined
def _send_data_to_one(state: State, tally: Tally, slot: int, users: Ints, pending: int) -> int:
    for env in range(users.size):
        user = users[env]
        pending = note(tally, pending, env, user, slot, send(state, env, slot, slot, user, True))
    return pending


@inlined
def _send_data(state: State, tally: Tally, slot: int, users: Ints, pending: int) -> int:
    """Our own rules never name a user twice."""
    servers = users.size // state.starts.size
    for env in range(state.starts.size):
        for place in range(env * servers, (env + 1) * servers):
            user = users[Word(place)]
            pending = note(
                tally, pending, env, user, slot, send(state, env, slot, slot, user, True)
            )
    return pending


@inlined
def _send_code(state: State, tally: Tally, slot: int, actions: Ints, pending: int) -> int:
    """For one run with one server. Its next slot waits for this one, and a branch lets the
    processor guess ahead."""
    if transmit(state, 0, slot, slot, actions[0]):
        return note(tally, pending, 0, actions[0], slot, 1)
    return pending


@inlined
def _send_codes(state: State, tally: Tally, slot: int, actions: Ints, pending: int) -> int:
    servers = actions.size // state.starts.size
    for env in range(state.starts.size):
        for place in range(env * servers, (env + 1) * servers):
            action = actions[Word(place)]
            delivered = transmit_once(state, env, slot, slot, action)
            pending = note(tally, pending, env, action, slot, delivered)
    return pending


@inlined
def _admit(state: State, tally: Tally, slot: int) -> None:
    if rarely(state.batch_cdf.shape[1]):
        for env in range(state.starts.size):
            add_batches(state, env, slot)
    admit_arrivals(state, tally.waited)


@inlined
def _reveal_states(state: State, clock: int) -> None:
    for env in range(state.starts.size):
        for user in range(state.n_users):
            state.belief[Word(env * state.n_users + user)] = channel_is_on(state, env, user, clock)


@inlined
def _leave_beliefs_alone(state: State, clock: int) -> None:
    pass


@inlined
def _leave_beliefs(state: State) -> None:
    """A rule that reads no beliefs costs the same at any number of saturated users."""
