"""Scenarios: a named network, built from the settings that files and `gym.make` share."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from markov_downlink._support.arrays import Floats, per_user
from markov_downlink._support.errors import InputError, flag, positive_number, unknown
from markov_downlink.bounds import InnerBound
from markov_downlink.envs._network import Network, count_users, require_positive_correlation

TRAFFIC_KEYS = ("arrival_rates", "load", "saturated")
_NETWORK_KEYS = ("n_users", "arrivals", "max_batch", "weights", "initial_queues", "names")
SCENARIO_KEYS = ("p01", "p10", *TRAFFIC_KEYS, "direction", *_NETWORK_KEYS)


@dataclass(frozen=True, eq=False)
class Scenario:
    """A network, and the direction in which its load is measured and scaled."""

    name: str
    network: Network
    direction: Floats

    def at_load(self, load: float) -> "Scenario":
        """With arrivals at `load` times the inner bound's boundary along the direction."""
        load = positive_number("load", load)
        require_positive_correlation(self.network, "load (a share of the inner bound)")
        return self.with_rates(load * InnerBound(self.network).boundary(self.direction))

    def with_rates(self, arrival_rates: Floats | None) -> "Scenario":
        """With other arrival rates; saturated for None."""
        return replace(self, network=self.network.replace(arrival_rates=arrival_rates))


def make_scenario(name: str, **settings: Any) -> Scenario:
    for key in settings:
        if key not in SCENARIO_KEYS:
            raise unknown("key", key, SCENARIO_KEYS)
    settings = {key: value for key, value in settings.items() if value is not None}
    for key in ("p01", "p10"):
        if key not in settings:
            raise InputError(f"{key} is missing: give one probability, or one for each user")
    if not flag("saturated", settings.get("saturated", False)):
        settings.pop("saturated", None)
    traffic = [key for key in TRAFFIC_KEYS if key in settings]
    if len(traffic) != 1:
        found = " and ".join(traffic) or "no traffic"
        raise InputError(f"got {found}: give exactly one of arrival_rates, load and saturated")
    if "arrival_rates" in settings and "direction" in settings:
        raise InputError("arrival_rates already have a direction: drop direction, or give load")
    lists = ("p01", "p10", "arrival_rates", "direction", "weights", "initial_queues", "names")
    n_users = settings["n_users"] = count_users(settings.get("n_users"), *map(settings.get, lists))
    rates = 0.0 if "load" in settings else settings.get("arrival_rates")
    options = {key: settings[key] for key in _NETWORK_KEYS if key in settings}
    network = Network(settings["p01"], settings["p10"], rates, **options)
    if "direction" in settings:
        direction = checked_direction(settings["direction"], n_users)
        scenario = Scenario(name, network, direction)
    else:
        scenario = scenario_of(network, name)
    return scenario.at_load(settings["load"]) if "load" in settings else scenario


def scenario_of(network: Network, name: str = "network") -> Scenario:
    """Its direction is that of the arrival rates, or else equal rates."""
    rates = network.arrival_rates
    direction = rates if rates is not None and rates.any() else np.ones(network.n_users)
    return Scenario(name, network, direction / direction.sum())


def checked_direction(given: Any, n_users: int) -> Floats:
    direction = per_user("direction", given, n_users)
    if not direction.any():
        raise InputError("direction is all 0: give at least one user a positive share")
    direction /= direction.max()
    return direction / float(direction.sum())


def overridden(settings: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """`settings` with `changes`. A new kind of traffic replaces the old one."""
    changes = {key: value for key, value in changes.items() if value is not None}
    dropped: list[str] = []
    if "arrival_rates" in changes or "load" in changes or changes.get("saturated"):
        dropped += TRAFFIC_KEYS
    if "arrival_rates" in changes:
        dropped.append("direction")
    if changes.get("saturated"):
        dropped.append("initial_queues")
    return {key: value for key, value in settings.items() if key not in dropped} | changes
