"""Works out from a model's observation space which form of the env's observation it expects.

A form is a dict of arrays, those arrays joined into one flat vector, or the rows of features that
`UserFeatures` makes.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium import spaces

from markov_downlink._support.arrays import Array
from markov_downlink.agents import ESTIMATED_LIMIT, N_FEATURES, FeatureReader
from markov_downlink.baselines import statistics_of
from markov_downlink.envs import (
    FIELDS,
    LARGEST_COUNT,
    HiddenNetwork,
    Network,
    first_network,
    flat_bounds,
    layout_of,
    only_layout,
    possible_layouts,
)


class Form:
    """Converts batches of the env's dict observations to the form that a model was trained on.

    `space` is the model's observation space. `keys` names the arrays that the model observes. It is
    empty if the model observes the rows of `UserFeatures`, and None if no form of the env fits.
    """

    def __init__(self, space: Any, network: Network) -> None:
        self._space, self._network = space, first_network(network)
        self.keys = _keys_of(space, self._network)
        self._is_estimated = self.keys == () and bool(np.all(space.high == ESTIMATED_LIMIT))

    @property
    def needs_statistics(self) -> bool:
        if not self.keys:
            return not self._is_estimated
        return any(FIELDS[key].needs_statistics for key in self.keys)

    def presenter(self, n_envs: int) -> Callable[[dict[str, Array]], Any]:
        """Return a function that converts a batch of `n_envs` observations to the model's form.

        The function may remember earlier slots, so use a new one for each episode.
        """
        if self.keys:
            return self.present
        network = HiddenNetwork(self._network) if self._is_estimated else self._network
        return FeatureReader(network, n_envs)

    def present(self, observations: dict[str, Array]) -> Any:
        """Return a batch of observations as the model's dict of arrays, or as its flat array.

        The first axis is the env. This does not make the rows of `UserFeatures`: use `presenter`
        for those.
        """
        shape = observations["ack"].shape
        arrays = {
            key: observations[key]
            if key in observations
            else np.broadcast_to(getattr(statistics_of(self._network), key), shape).astype(
                np.float32
            )
            for key in self.keys or ()
        }
        if isinstance(self._space, spaces.Box):
            return np.concatenate(list(arrays.values()), axis=1, dtype=np.float32)
        if self._space is None:
            return arrays
        return {
            key: arrays[key].astype(part.dtype, copy=False) for key, part in self._space.items()
        }

    def could_show(self, batch: Any) -> bool:
        """Return whether a batch in the model's form has only values that the env itself gives.

        For example, a count that is not a whole number shows that a wrapper has rescaled it.
        """
        if not self.keys:
            return bool(np.isin(batch[..., 0], (0, 1)).all())
        if not isinstance(batch, dict):
            batch = dict(zip(self.keys, np.split(batch, len(self.keys), axis=-1), strict=True))
        return not any(
            np.any(values % 1 if FIELDS[key].is_integer else (values < 0) | (values > 1))
            for key, values in batch.items()
        )


def _keys_of(space: Any, network: Network) -> tuple[str, ...] | None:
    """Return the names of the observation arrays that `space` holds.

    The tuple is empty if `space` holds the rows of `UserFeatures`. The result is None if it fits no
    form of the env's observation.
    """
    n_users, layouts = network.n_users, possible_layouts(network)
    if space is None:
        return layout_of(network)
    if isinstance(space, spaces.Dict) and set(space) <= set().union(*layouts):
        fits = all(_holds(part, [key], n_users) for key, part in space.items())
        return tuple(space) if fits else None
    if isinstance(space, spaces.Box) and space.shape == (n_users, N_FEATURES):
        return ()
    return only_layout([keys for keys in layouts if _holds(space, keys, n_users)])


def _holds(space: Any, keys: Any, n_users: int) -> bool:
    """Return whether `space` is exactly the space of these arrays, joined into one vector.

    Feedback, counts and probabilities have different bounds, so comparing the bounds tells them
    apart. It also detects wrappers that clip or rescale the observation.
    """
    if not isinstance(space, spaces.Box) or space.shape != (len(keys) * n_users,):
        return False
    lows, highs = flat_bounds(keys, n_users)
    lows_fit = np.array_equal(space.low, lows)
    return lows_fit and np.array_equal(np.minimum(space.high.astype(float), LARGEST_COUNT), highs)
