"""Checks the actions that an agent gives, and builds the action space and the action masks.

An action is either a code for each server (see `_action_codes.py`) or a score for each user.
"""

from typing import Any

import numpy as np
from gymnasium import spaces

from markov_downlink._support.arrays import Array, Bools, Ints
from markov_downlink._support.errors import InputError
from markov_downlink.envs._action_codes import count_codes
from markov_downlink.envs._ranking import choose_best, make_ranker
from markov_downlink.envs._simulator import Simulator
from markov_downlink.envs._step import all_below


class Actions:
    """The actions of one simulator, in the form that `data_only` and `scores` choose."""

    def __init__(self, simulator: Simulator, data_only: bool, scores: bool) -> None:
        self._simulator, self.scores = simulator, scores
        self.data_only = data_only or scores
        self.n_codes = count_codes(simulator.n_users, self.data_only)

    def space(self) -> spaces.Space[Any]:
        simulator = self._simulator
        return action_space(simulator.n_users, simulator.servers, self.data_only, self.scores)

    def masks(self) -> Bools:
        """Return the action masks, with a row for each env. See `masks_for`."""
        if self.scores:
            raise InputError(
                "an env with scores=True has no action masks: make it without that option"
            )
        queues = self._simulator.state.queues.reshape(self._simulator.n_envs, -1)
        return masks_for(queues, self.data_only, self._simulator.servers)

    def read(self, given: Any) -> Ints:
        """Check the actions in an array, a tensor or a list, and return an array of action codes.

        If the actions are scores, the codes send data to the users with the highest scores. The
        result has one code for each env, or a row of K codes for each env if there are K > 1
        servers.
        """
        try:
            array = np.asarray(given.detach().cpu() if hasattr(given, "detach") else given)
        except ValueError:
            array = np.asarray(None)
        n_envs, servers = self._simulator.n_envs, self._simulator.servers
        codes = self._highest(array, given) if self.scores else self._codes(array, given)
        return codes if servers == 1 else codes.reshape(n_envs, servers)

    def _codes(self, array: Array, given: Any) -> Ints:
        n_envs, servers = self._simulator.n_envs, self._simulator.servers
        if array.dtype.kind not in "iu":
            raise InputError(f"action {_shown(given)} is not an integer: {self._valid_codes()}")
        if servers > 1:
            _require_rows(array, n_envs, servers, "codes, one for each server")
        elif array.size != n_envs:
            raise InputError(f"got {array.size} actions for {n_envs} envs: give one for each env")
        codes = array.astype(np.int64, order="C").reshape(-1)
        if not all_below(codes, self.n_codes):
            wrong = array.flat[np.argmax((codes < 0) | (codes >= self.n_codes))]
            raise InputError(f"action {wrong} is out of range: {self._valid_codes()}")
        return codes

    def _highest(self, array: Array, given: Any) -> Ints:
        """Return the K users with the highest scores in each env, one env after another.

        A user's number is also the code that sends it data.
        """
        simulator = self._simulator
        if array.dtype.kind not in "iuf" or np.isnan(array).any():
            raise InputError(f"action {_shown(given)} is not all numbers: give each user a score")
        _require_rows(array, simulator.n_envs, simulator.n_users, "scores, one for each user")
        ranker = make_ranker(simulator.n_users, simulator.n_envs)
        ranker.scores[:] = array.reshape(-1)
        chosen = np.empty(simulator.n_envs * simulator.servers, np.int64)
        choose_best(ranker, simulator.state.last_used, chosen)
        return chosen

    def _valid_codes(self) -> str:
        return f"give an integer from 0 to {self.n_codes - 1}"


def action_space(n_users: int, servers: int, data_only: bool, scores: bool) -> spaces.Space[Any]:
    if scores:
        return spaces.Box(-1, 1, (n_users,), np.float32)
    n_codes = count_codes(n_users, data_only)
    return spaces.Discrete(n_codes) if servers == 1 else spaces.MultiDiscrete([n_codes] * servers)


def masks_for(queues: Ints, data_only: bool, servers: int) -> Bools:
    """Return which actions are allowed, with a row for each row of `queues`.

    `queues` has a row for each env and a column for each user. The result has a column for each
    action code. Sending data to an empty queue is ruled out, because it does the same as sending a
    dummy packet. With `data_only`, every action is allowed while all queues are empty. With several
    servers, a row holds their masks one after another, which is the form that `MaskablePPO` takes.
    """
    waiting = queues > 0
    if data_only:
        return np.tile(waiting | ~waiting.any(axis=1, keepdims=True), servers)
    n_envs, n_users = queues.shape
    allowed = np.ones((n_envs, count_codes(n_users, data_only)), np.bool_)
    allowed[:, :n_users] = waiting  # the code of a data packet is the user's number
    return np.tile(allowed, servers)


def _require_rows(array: Array, n_envs: int, width: int, what: str) -> None:
    if array.size != n_envs * width or (array.shape or (1,))[-1] != width:
        rows = "" if n_envs == 1 else f"{n_envs} rows of "
        raise InputError(f"the action has shape {array.shape}: give {rows}{width} {what}")


def _shown(given: Any) -> str:
    """Return a short, one-line text of a value, for an error message."""
    return " ".join(repr(given).split())[:80]
