"""Draws random networks for the suite's tracks. A track is a family of similar tasks."""

import re
from typing import Any

import numpy as np

from markov_downlink._support import limits
from markov_downlink._support.arrays import Floats
from markov_downlink._support.errors import whole_number
from markov_downlink._support.tasks import TRACKS
from markov_downlink.bounds import RelaxedBound, load_region
from markov_downlink.envs import Network, mean_success

DRAWN_NAME = re.compile(rf"({'|'.join(TRACKS)}):([0-9]{{1,30}})")
Settings = dict[str, Any]

_MOST_USERS = {"bandit": 64, "queues": 64, "unknown": 32, "wild": 16}
# The heaviest load lies this share of the way from the inner bound to the relaxed bound. On the
# networks that can be solved exactly, the true capacity lies about half-way between the two.
_SHARE_OF_GAP = 0.4
_DIGITS = 3


def drawn_settings(track: str, seed: int, n_users: Any = None, servers: Any = None) -> Settings:
    """Draw a random network of the suite's `track` from `seed`, and return its scenario settings.

    The result is a dictionary with the keys of a scenario file. The numbers of users and of servers
    are drawn too, unless they are given.
    """
    generator = np.random.default_rng([TRACKS.index(track), seed])
    size, has_one_server, share = generator.random(3)
    if n_users is None:
        fewest = 2 * whole_number("servers", servers or 1, 1, limits.MAX_USERS // 2)
        n_users = round(fewest * max(_MOST_USERS[track] / fewest, 1) ** size)
    n_users = whole_number("n_users", n_users, 2, limits.MAX_USERS)
    if servers is None:
        servers = 1 if has_one_server < 0.5 else round((n_users / 2) ** share)
    sampler = _TrackSampler(generator, n_users, servers)
    settings: Settings = getattr(sampler, track)()
    return {"n_users": n_users, "servers": servers} | settings


class _TrackSampler:
    """Draws scenario keys. It has a public method for each track, with the track's name."""

    def __init__(self, generator: np.random.Generator, n_users: int, servers: int) -> None:
        self._generator, self._n_users, self._servers = generator, n_users, servers

    def bandit(self) -> Settings:
        chains = self._chains(negative=self._generator.choice([0, 0.5, 1], p=[0.4, 0.4, 0.2]))
        return chains | self._saturated(self._network(chains).stationary)

    def queues(self) -> Settings:
        chains = self._chains()
        return chains | self._traffic(self._network(chains))

    def unknown(self) -> Settings:
        is_saturated = self._coin()
        values = np.sort(self._log_uniform(0.05, 0.95 if is_saturated else 0.4, 6))
        drawn = {"drawn_from": _rounded(values), "known_statistics": False}
        if is_saturated:
            return drawn | {"saturated": True, "weights": _rounded(self._uniform(0.8, 1.2))}
        typical = Network(*[np.median(values)] * 2, n_users=self._n_users, servers=self._servers)
        # The drawn networks have unequal channels, so they carry less than this typical one.
        total = self._generator.uniform(0.7, 0.85) * load_region(typical).boundary().sum()
        return drawn | {"arrival_rates": float(f"{total / self._n_users:.3g}")}

    def wild(self) -> Settings:
        kinds = (self._lossy, self._fading, self._long_memory, self._drifting, self._rotating)
        return {"known_statistics": self._coin()} | kinds[self._generator.integers(len(kinds))]()

    def _lossy(self) -> Settings:
        channels = self._chains(fastest=0.25) | {
            "success_on": _rounded(self._uniform(0.7, 0.98)),
            "success_off": _rounded(self._uniform(0.02, 0.3)),
        }
        network = self._network(channels)
        if self._coin():
            return channels | self._traffic(network)
        return channels | self._saturated(mean_success(network))

    def _fading(self) -> Settings:
        levels = self._uniform(-4, 1).round(1)
        dopplers = _rounded(self._log_uniform(0.005, 0.08, self._n_users))
        shares = np.exp(-(10 ** (levels / 10)))
        return {"doppler": dopplers, "threshold_db": levels.tolist()} | self._saturated_or_loaded(
            shares, 1.0
        )

    def _long_memory(self) -> Settings:
        chains = self._chains() | {"burst_tail": round(self._generator.uniform(1.3, 1.9), 1)}
        return chains | self._saturated_or_loaded(self._network(chains).stationary, 1.0)

    def _drifting(self) -> Settings:
        chains = self._chains() | {"drift_slots": 500 * int(self._generator.integers(1, 9))}
        traffic = self._saturated_or_loaded(self._network(chains).stationary, 0.8)
        # A drifting channel has no fixed statistics that a policy could be told.
        return chains | traffic | {"known_statistics": False}

    def _rotating(self) -> Settings:
        chance = round(self._generator.uniform(0.1, 0.95), 2)
        order_seed = int(self._generator.integers(2**62))
        return {"rotation": chance, "order_seed": order_seed, "saturated": True}

    def _chains(self, negative: float = 0.0, fastest: float = 0.7) -> Settings:
        """Draw p01 and p10 for each user.

        Each chain is negatively correlated with probability `negative`. In the other chains, p01 +
        p10 is at most `fastest`.
        """
        stationary = self._uniform(0.3, 0.7)
        most = 1 / np.maximum(stationary, 1 - stationary)
        change = np.where(
            self._uniform(0, 1) < negative,
            1 + (most - 1) * self._uniform(0.4, 0.95),
            self._log_uniform(0.06, fastest, self._n_users),
        )
        return {"p01": _rounded(change * stationary), "p10": _rounded(change * (1 - stationary))}

    def _saturated(self, means: Floats) -> Settings:
        """Draw saturated traffic, given each channel's mean probability of success.

        The weights are roughly inverse to the `means`, so that no fixed choice of users does well.
        """
        weights = self._uniform(0.8, 1.2) / means
        return {"saturated": True, "weights": _rounded(weights / weights.mean())}

    def _traffic(self, network: Network) -> Settings:
        """Draw a direction, and a load that is a little below the estimated capacity."""
        direction = self._direction()
        inner, outer = (
            region.boundary(direction).sum()
            for region in (load_region(network), RelaxedBound(network))
        )
        heaviest = 1 + _SHARE_OF_GAP * (outer / inner - 1)
        load = heaviest * self._generator.uniform(0.8, 1)
        return {"direction": direction, "load": round(float(load), _DIGITS)}

    def _saturated_or_loaded(self, means: Floats, heaviest: float) -> Settings:
        """Draw saturated traffic or a load of at most `heaviest`, with equal probability.

        `means` holds each channel's mean probability of success, from which `_saturated` sets
        weights.
        """
        if self._coin():
            return self._saturated(means)
        load = heaviest * self._generator.uniform(0.75, 1)
        return {"direction": self._direction(), "load": round(load, _DIGITS)}

    def _direction(self) -> list[float]:
        return _rounded(self._log_uniform(0.5, 1.5, self._n_users))

    def _network(self, channels: Settings) -> Network:
        keys = channels.keys() & {"p01", "p10", "success_on", "success_off"}
        return Network(servers=self._servers, **{key: channels[key] for key in keys})

    def _coin(self) -> bool:
        return self._generator.random() < 0.5

    def _uniform(self, low: float, high: float) -> Floats:
        return self._generator.uniform(low, high, self._n_users)

    def _log_uniform(self, low: float, high: float, size: int) -> Floats:
        values: Floats = low * (high / low) ** self._generator.random(size)
        return values


def _rounded(values: Floats) -> list[float]:
    return [round(value, _DIGITS) for value in values.tolist()]
