"""The kernels behind `step`: a slot, its reward and the observation."""

from enum import IntEnum

from markov_downlink._support.arrays import Array, Floats, Ints
from markov_downlink._support.jit import inlined, kernel
from markov_downlink.envs._random import Word
from markov_downlink.envs._slot import admit_arrivals, age_beliefs, play
from markov_downlink.envs._state import State


class Reward(IntEnum):
    DELIVERED = 0
    BACKLOG = 1
    DRIFT = 2


@kernel
def observe(state: State, clock: int, ack: Array, age: Ints, belief: Array, queues: Ints) -> None:
    _observe(state, clock, ack, age, belief, queues)


@kernel
def step_one(
    state: State,
    clock: int,
    reward: int,
    action: int,
    ack: Array,
    age: Ints,
    belief: Array,
    queues: Ints,
) -> float:
    earned = _play_for_reward(state, 0, clock, reward, action)
    admit_arrivals(state)
    age_beliefs(state)
    _observe(state, clock + 1, ack, age, belief, queues)
    return earned - _queue_cost(state, 0, reward)


@kernel
def step_all(state: State, clock: int, reward: int, actions: Ints, rewards: Floats) -> None:
    for env in range(actions.size):
        rewards[env] = _play_for_reward(state, env, clock, reward, actions[env])
    admit_arrivals(state)
    age_beliefs(state)
    if reward != Reward.DELIVERED.value:
        for env in range(actions.size):
            rewards[env] -= _queue_cost(state, env, reward)


@inlined
def _play_for_reward(state: State, env: int, clock: int, reward: int, action: int) -> float:
    """Play, and return the reward but for the cost of the queues that the slot leaves."""
    before = _queue_cost(state, env, reward) if reward == Reward.DRIFT.value else 0.0
    delivered = play(state, env, clock, action)
    if reward != Reward.DELIVERED.value:
        return before
    return float(delivered * state.weights[Word(action * delivered)])


@inlined
def _queue_cost(state: State, env: int, reward: int) -> float:
    """The weighted backlog, or the Lyapunov function Σ w U² / 2."""
    cost = 0.0
    if reward != Reward.DELIVERED.value:
        for user in range(state.n_users):
            queue = float(state.queues[Word(env * state.n_users + user)])
            cost += state.weights[user] * queue * (queue / 2 if reward == Reward.DRIFT.value else 1)
    return cost


@inlined
def _observe(state: State, clock: int, ack: Array, age: Ints, belief: Array, queues: Ints) -> None:
    # A loop for each array: LLVM vectorises these, and not one loop over all four.
    for entry in range(state.ack.size):
        ack.flat[entry] = state.ack[entry]
    for entry in range(state.last_used.size):
        age.flat[entry] = clock - state.last_used[entry]
    for entry in range(state.belief.size):
        belief.flat[entry] = state.belief[entry]
    for entry in range(state.queues.size):
        queues.flat[entry] = state.queues[entry]
