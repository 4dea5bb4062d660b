"""A policy that is one compiled rule. `predict` and the rollouts both call it."""

import functools
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from markov_downlink._support.arrays import Array, Floats, Ints
from markov_downlink._support.compiler.jit import inlined, specialised
from markov_downlink._support.errors import InputError
from markov_downlink.baselines.base._memory import MEMORY_START, new_stream, pack, policy_key
from markov_downlink.baselines.base._observations import Batch, next_beliefs, read_observation
from markov_downlink.baselines.base._policy import Policy, PolicyState
from markov_downlink.baselines.base._view import View
from markov_downlink.envs import HiddenNetwork, Network, Word, is_lossy

# (parameters, view, memory) -> action. If its policy `fills_actions`, it takes those as a fourth
# argument, with a place for each server. Memory is the rule's own from slot to slot.
Rule = Callable[..., Any]
NO_ACTION = -1


class CompiledPolicy(Policy):
    """The contract between a rule and its drivers. It is not part of the public API."""

    reads_beliefs: ClassVar[bool] = True
    reads_queues: ClassVar[bool] = True
    sees_state: ClassVar[bool] = False
    sends_dummies: ClassVar[bool] = False
    is_optimal: ClassVar[bool] = False
    # Whether its rule takes several runs at once: `parameters(n_runs)`, and no memory.
    plays_together: ClassVar[bool] = False
    # About the time that a slot takes for each user, as a multiple of MaxWeight's.
    effort: ClassVar[float] = 1
    # Where each run draws its own channels, this builds the policy for them.
    rebuild: Callable[[Network], "CompiledPolicy"] | None = None

    def __init__(self, network: Network, seed: int | None = 0) -> None:
        super().__init__(network, seed)
        self._key = policy_key(seed)
        self._streams = 0
        self._last_state: PolicyState | None = None

    def predict(
        self,
        observation: Any,
        state: PolicyState | None = None,
        episode_start: Array | None = None,
        deterministic: bool = False,
    ) -> tuple[Array, PolicyState]:
        batch = self._read(observation)
        memory, belief = self._recall(batch, state, episode_start)
        actions = np.empty((len(memory), self.network.servers), np.int64)
        _batch_kernel(self.rule(), fill_all if self.fills_actions else fill_first)(
            self._parameters_to_reuse, batch.ack, -batch.age, belief, batch.queues, memory, actions
        )
        if actions.min() == NO_ACTION:
            raise self.no_action()
        self._last_state = (memory, belief) if self._tracks_beliefs(batch) else (memory,)
        shape = (len(memory),) * batch.is_batched + actions.shape[1:] * (self.network.servers > 1)
        return actions.reshape(shape), tuple(part.copy() for part in self._last_state)

    @classmethod
    def needs_statistics(cls) -> bool:
        """If so, it runs where they are hidden only as a labelled reference."""
        return True

    def rule(self) -> Rule:
        raise NotImplementedError

    @property
    def fills_actions(self) -> bool:
        return self.network.servers > 1

    def parameters(self) -> Any:
        """The rule's first argument. Any workspace in it is fresh, so threads never share one."""
        raise NotImplementedError

    def first_memory(self, age: Ints, queues: Ints) -> Ints:
        """What follows the random stream in memory, at the start of an episode."""
        return np.empty(0, np.int64)

    def start_memory(self, key: Word, stream: int, age: Ints, queues: Ints) -> Ints:
        return pack(new_stream(key, stream), self.first_memory(age, queues))

    def _read(self, observation: Any) -> Batch:
        return read_observation(observation, self.network)

    def no_action(self) -> InputError:
        return InputError(f"{self.name} scored a user NaN: make its index a number for every user")

    @functools.cached_property
    def _parameters_to_reuse(self) -> Any:
        return self.parameters()

    def __getstate__(self) -> dict[str, Any]:
        """Without the workspace, which might arrive read-only."""
        return {key: value for key, value in vars(self).items() if key != "_parameters_to_reuse"}

    def _tracks_beliefs(self, batch: Batch) -> bool:
        """On a lossy channel, the last feedback alone does not give the belief."""
        if batch.shows_belief or isinstance(self.network, HiddenNetwork):
            return False
        return self.reads_beliefs and is_lossy(self.network)

    def _recall(
        self, batch: Batch, state: PolicyState | None, episode_start: Array | None
    ) -> tuple[Ints, Floats]:
        """The memory, and the beliefs."""
        rows = len(batch.ack)
        # These policies never idle, so no feedback at all means a new episode.
        starting = ~batch.ack.any(axis=1)
        if episode_start is not None:
            if np.size(episode_start) not in (1, rows):
                raise InputError(
                    f"episode_start must hold one flag for each of {rows} observations"
                )
            starting |= np.asarray(episode_start, np.bool_).reshape(-1)
        shapes: list[tuple[int, ...]] = [
            (rows, MEMORY_START + self.first_memory(batch.age[0], batch.queues[0]).size)
        ]
        shapes += [batch.belief.shape] * self._tracks_beliefs(batch)
        earlier = self._last_state if state is None and episode_start is None else state
        if earlier is None or [np.shape(part) for part in earlier] != shapes:
            if state is not None:
                raise InputError("state is not what this policy returned for this batch: pass None")
            earlier, starting = tuple(map(np.zeros, shapes)), np.ones(rows, np.bool_)
        memory, belief = np.array(earlier[0], np.int64), batch.belief
        if len(earlier) > 1:
            belief[~starting] = next_beliefs(earlier[1], batch, self.network)[~starting]
        for row in np.flatnonzero(starting):
            memory[row] = self.start_memory(
                self._key, self._streams, batch.age[row], batch.queues[row]
            )
            self._streams += 1
        return memory, belief


@functools.cache
def _batch_kernel(rule: Rule, fill: Callable[..., None]) -> Callable[..., None]:
    def predict(
        parameters: Any,
        ack: Array,
        last_used: Ints,
        belief: Floats,
        queues: Ints,
        memory: Ints,
        actions: Ints,
    ) -> None:
        for row in range(len(actions)):
            view = View(0, ack[row], last_used[row], belief[row], queues[row])
            fill(rule, parameters, view, memory[row], actions[row])

    return specialised(predict, rule, fill)


@inlined
def fill_first(rule: Rule, parameters: Any, view: View, memory: Ints, actions: Ints) -> None:
    actions[0] = rule(parameters, view, memory)


@inlined
def fill_all(rule: Rule, parameters: Any, view: View, memory: Ints, actions: Ints) -> None:
    rule(parameters, view, memory, actions)
