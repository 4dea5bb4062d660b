"""Plays a policy that a user named as `FILE.py:NAME` or `MODULE:NAME`, or made with a factory."""

import operator
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import MethodType
from typing import Any

import numpy as np

from markov_downlink._support.arrays import Array
from markov_downlink._support.errors import InputError
from markov_downlink._support.sources import PACKAGE
from markov_downlink.baselines import CompiledPolicy, Policy, as_mapping
from markov_downlink.envs import FIELDS, DrawnNetwork, Interface, Network, Simulator
from markov_downlink.evaluation.rollouts import Actor, ForeignPolicy, Wrapped, start_runs
from markov_downlink.evaluation.user_code._guard import Guard

Runnable = CompiledPolicy | ForeignPolicy

_HIDDEN_KEYS = {key for key, field in FIELDS.items() if field.needs_statistics}
# A rollout reads these attributes from one example policy, but plays a policy that is rebuilt for
# each run. So they must be the same in all of them.
_traits = operator.attrgetter(
    *("network.__class__", "plays_together", "fills_actions"),
    *("sends_dummies", "sees_state", "reads_beliefs"),
)


class GuardedPolicy(ForeignPolicy):
    """A `ForeignPolicy` whose errors and invalid actions are reported with the user's line."""

    def __init__(self, policy: Any, network: Network, guard: Guard) -> None:
        super().__init__(policy, network)
        self.name, self._guard = guard.label, guard

    def actor(self, seed: int, runs: range) -> Actor:
        with self._guard.running(self._policy):
            act = super().actor(seed, runs)
        actions = Interface(Simulator(self._network, len(runs)), scores=self.gives_scores).actions

        def guarded(observations: dict[str, Array]) -> Any:
            with self._guard.running(self._policy), self._refusing_what_is_hidden():
                given = act(observations)
            try:
                actions.read(given)
            except InputError as error:
                raise self._guard.bug(self._policy, str(error)) from None
            return given

        return guarded

    def try_a_slot(self) -> None:
        """Ask for one action, so that reading hidden statistics is refused before any run."""
        first = Interface(start_runs(self._network, 0, range(1))).observe(batch=True)
        self.actor(0, range(1))(first)

    @contextmanager
    def _refusing_what_is_hidden(self) -> Iterator[None]:
        try:
            yield
        except KeyError as error:
            key = str(error).strip("'")
            if self._network.known_statistics or key not in _HIDDEN_KEYS:
                raise
            cause = f"{self.name} reads {key!r}, which this scenario hides"
            raise InputError(cause).with_traceback(error.__traceback__) from None


def for_each_draw(
    build: Callable[[Network], Runnable], network: DrawnNetwork, guard: Guard
) -> Runnable:
    """Return a policy that calls `build` again for the channels that each run draws.

    `build` makes a policy for one network with fixed channels. It must return the same kind of
    policy every time, or `guard` reports a bug.
    """
    example = build(network(0))

    def rebuild(drawn: Network) -> Any:
        built = build(drawn)
        if _kind(built) != _kind(example):
            raise guard.bug(
                None, "the factory must return the same kind of policy for all drawn channels"
            )
        return built

    if isinstance(example, ForeignPolicy):
        return _ForEachRun(example, rebuild, network)
    example.rebuild = rebuild
    return example


def _kind(policy: Runnable) -> Any:
    return policy.gives_scores if isinstance(policy, ForeignPolicy) else _traits(policy)


class _ForEachRun(ForeignPolicy):
    """A foreign policy that is built again at the start of each run, for that run's channels."""

    def __init__(
        self, example: ForeignPolicy, build: Callable[[Network], ForeignPolicy], network: Network
    ) -> None:
        vars(self).update(vars(example))
        self._build, self._network, self.takes_batches = build, network, False

    def actor(self, seed: int, runs: range) -> Actor:
        return self._build(start_runs(self._network, seed, runs).networks[0]).actor(seed, runs)


def with_own_surroundings(policy: Policy, guard: Guard) -> Policy:
    """Make a `predict` that the user wrote run with their modules and in their working folder.

    This changes `policy` in place, and returns it.
    """

    def predict(self: Policy, *arguments: Any, **keywords: Any) -> Any:
        with guard.visible():
            return type(self).predict(self, *arguments, **keywords)

    if guard.files and not type(policy).predict.__module__.startswith(f"{PACKAGE}."):
        vars(policy)["predict"] = MethodType(predict, policy)
    return policy


class AsPolicy(Policy):
    """Gives a user's function or model the interface of `Policy`, for `make_policy` to return.

    It does not apply any of the wrappers that a model was trained with.
    """

    def __init__(self, policy: Any, network: Network, guard: Guard) -> None:
        super().__init__(network)
        self.name, self._guard = guard.label, guard
        self._policy = policy.model if isinstance(policy, Wrapped) else policy
        self.action_space = getattr(self._policy, "action_space", None)
        self._last_state = None

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Array | None = None,
        deterministic: bool = False,
    ) -> tuple[Array, Any]:
        if not hasattr(self._policy, "predict"):
            return self._call(as_mapping(observation, self.network)), ()
        state = self._last_state if state is None and episode_start is None else state
        with self._guard.running(self._policy):
            actions, self._last_state = self._policy.predict(
                observation, state=state, episode_start=episode_start, deterministic=deterministic
            )
        return actions, self._last_state

    def _call(self, arrays: dict[str, Array]) -> Array:
        if arrays["ack"].ndim == 1:
            with self._guard.running(self._policy):
                return np.asarray(self._policy(arrays))
        rows = zip(*arrays.values(), strict=True)
        return np.array([self._call(dict(zip(arrays, row, strict=True))) for row in rows])
