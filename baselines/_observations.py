"""Reads any form of the env's observation, single or batched, into arrays for a kernel."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from markov_downlink._support.arrays import Array, Floats, Ints
from markov_downlink._support.errors import InputError
from markov_downlink.envs import (
    ACK,
    BASIC_KEYS,
    NO_FEEDBACK,
    HiddenNetwork,
    Network,
    Simulator,
    posterior,
    split_flat,
)


class Batch(NamedTuple):
    """A row for each observation. The arrays are copies."""

    is_batched: bool
    ack: Array
    age: Ints
    belief: Floats
    queues: Ints
    shows_belief: bool


def read_observation(observation: Any, network: Network) -> Batch:
    """A hidden belief is worked out from the feedback and the network's statistics."""
    arrays = as_mapping(observation, network)
    ack = np.array(arrays["ack"], np.int8, order="C", ndmin=2)
    age, queues = (np.array(arrays[key], np.int64, order="C", ndmin=2) for key in ("age", "queues"))
    if isinstance(network, HiddenNetwork):
        belief = np.zeros(ack.shape)
    elif "belief" in arrays:
        belief = np.array(arrays["belief"], np.float64, order="C", ndmin=2)
    else:
        stationary = network.stationary
        surprise = np.where(ack == NO_FEEDBACK, 0, (ack == ACK) - stationary)
        belief = stationary + surprise * (1 - network.p01 - network.p10) ** age
    if not (
        belief.min() >= -1e-9 and belief.max() <= 1 + 1e-9 and min(age.min(), queues.min()) >= 0
    ):
        raise InputError("the observation is outside the env's space: pass it on unscaled")
    return Batch(arrays["ack"].ndim == 2, ack, age, belief, queues, "belief" in arrays)


def next_beliefs(earlier: Floats, batch: Batch, network: Network) -> Floats:
    """The beliefs behind a batch, from those of the slot before."""
    beliefs = np.array(earlier, np.float64)
    for row, user in zip(*np.nonzero((batch.age == 1) & (batch.ack != NO_FEEDBACK)), strict=True):
        chances = network.success_off[user], network.success_on[user]
        beliefs[row, user] = posterior(beliefs[row, user], *chances, batch.ack[row, user] == ACK)
    return network.p01 + (1 - network.p10 - network.p01) * beliefs


def is_latest_of(simulators: Sequence[Simulator], age: Array) -> bool:
    """Whether these are the ages that those simulators show now. A flat observation rounds them."""
    ages = [one.clock - one.state.last_used for one in simulators]
    return bool(ages) and np.array_equal(
        np.concatenate(ages, dtype=np.float32), age.ravel().astype(np.float32)
    )


def as_mapping(observation: Any, network: Network) -> dict[str, Array]:
    """The observation's arrays by key, all of shape (n_users,) or all (rows, n_users)."""
    if isinstance(observation, tuple):
        raise InputError("got a tuple, not an observation: write observation, info = env.reset()")
    if isinstance(observation, Mapping):
        arrays = {key: np.asarray(values) for key, values in observation.items()}
    else:
        arrays = split_flat(np.atleast_1d(observation), network)
    for key in BASIC_KEYS:
        if key not in arrays:
            raise InputError(f"the observation has no {key!r}: pass the env's own")
    shape, n_users = arrays["ack"].shape, network.n_users
    for key, values in arrays.items():
        if values.shape != shape or shape[-1:] != (n_users,) or len(shape) > 2 or not values.size:
            raise InputError(
                f"observation[{key!r}] has shape {values.shape}, but this policy is for "
                f"{n_users} users: build it from the env that it runs on"
            )
    return arrays
