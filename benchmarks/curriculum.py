"""Draws the networks that the shipped agent is trained on.

Most come from the suite's generators and from `RandomNetworks`, with seeds that no task of the
suite and no evaluation uses. None is a measured trace. Each `_setup` function draws one trial of
evolution for one of the agent's three sets of weights.
"""

import functools
import itertools

import numpy as np

from markov_downlink import Network, load_scenario
from markov_downlink.bounds import RelaxedBound, load_region
from markov_downlink.scenarios import RandomNetworks
from markov_downlink.scenarios._tracks import drawn_settings
from markov_downlink.training.evolution._trial import TrialSetup

# This is larger than any seed that `evaluate` accepts.
FIRST_SEED = 2**90
# Computing a bound or generating a trace takes longer than playing the network. So we make only
# this many networks of each of the two kinds, and reuse them.
N_LOADED, N_WILD = 900, 48
# The relative frequency of each number of users. Small networks are frequent, because they are fast
# to play and leave the least room for error.
SIZES = {2: 12, 3: 22, 4: 14, 5: 5, 6: 6, 8: 11, 12: 7, 16: 8, 24: 4, 32: 4, 48: 3, 64: 4}
# The true boundary lies about this share of the way from the inner bound to the relaxed bound.
SHARE_OF_GAP = 0.62

Generator = np.random.Generator


def queued_setup(generator: Generator) -> TrialSetup:
    kind = generator.random()
    if kind < 0.11:
        return TrialSetup(_wild(int(generator.integers(N_WILD)), False), 8_000)
    if kind < 0.16:
        network = _slow_and_lossy(generator).replace(known_statistics=generator.random() < 0.25)
        direction = generator.uniform(0.5, 1.5, network.n_users)
        rates = generator.uniform(0.7, 1.15) * load_region(network).boundary(direction)
        return TrialSetup(network.replace(arrival_rates=rates), 10_000)
    if kind < 0.24:
        return TrialSetup(_drawn("unknown", generator, False, min(_size(generator), 16)), 8_000)
    if kind < 0.27:
        network = _drawn("bandit", generator, True, min(_size(generator), 16))
        shares = generator.dirichlet(np.full(network.n_users, 8.0)) * generator.uniform(0.8, 1.1)
        rates = np.minimum(network.servers * shares, 0.85) * network.stationary
        return TrialSetup(network.replace(arrival_rates=rates, weights=1), 3_000)
    network = _at_boundary(int(generator.integers(N_LOADED)))
    is_heavy = generator.random() < 0.6
    share = generator.uniform(0.88, 0.98) if is_heavy else generator.uniform(0.55, 0.9)
    changes = {"arrival_rates": share * network.arrival_rates}
    if generator.random() < 0.15:
        changes["weights"] = 4 ** generator.uniform(-1, 1, network.n_users)
    if generator.random() < 0.05:
        # Start with one long queue, because a run that starts empty seldom produces one.
        long = np.arange(network.n_users) == generator.integers(network.n_users)
        changes["initial_queues"] = long * round(30 * 30 ** generator.random())
    is_told = generator.random() < 0.92
    slots = 3_000 if is_told and network.n_users < 16 else 10_000
    return TrialSetup(network.replace(**changes, known_statistics=is_told), slots)


def saturated_setup(generator: Generator) -> TrialSetup:
    kind = generator.random()
    if kind < 0.06:
        return TrialSetup(_wild_saturated(generator, is_told=True), 6_000)
    if kind < 0.3:
        network = _drawn("bandit", generator, True, _size(generator, least=5))
    elif kind < 0.55:
        network = _drawn("bandit", generator, True, int(generator.integers(2, 5)))
    else:
        network = _close_rivals(generator)
    return TrialSetup(network, max(48_000 // (network.n_users + 2), 1_000))


def exploring_setup(generator: Generator) -> TrialSetup:
    kind = generator.random()
    if kind < 0.2:
        return TrialSetup(_wild_saturated(generator, is_told=False), 6_000)
    if kind < 0.3:
        return TrialSetup(_slow_and_lossy(generator).replace(known_statistics=False), 10_000)
    network = _drawn("unknown", generator, True, min(_size(generator, least=3), 32))
    if generator.random() < 0.5:
        values, is_weighted = generator.uniform(0.04, 0.96, 8), generator.random() < 0.5
        network = network.replace(drawn_from=values, weights=network.weights**is_weighted)
    return TrialSetup(network, 2_000 if generator.random() < 0.85 else 12_000)


def _wild_saturated(generator: Generator, is_told: bool) -> Network:
    while True:
        network = _wild(int(generator.integers(N_WILD)), True)
        if network.known_statistics or not is_told:
            return network.replace(known_statistics=is_told)


def _slow_and_lossy(generator: Generator) -> Network:
    """Draw channels with good and bad periods of hundreds of slots, as on a moving handset."""
    n_users = min(_size(generator), 6)
    p01, p10 = 0.002 * 25 ** generator.random((2, n_users))
    on, off = generator.uniform(0.75, 1, n_users), generator.uniform(0.01, 0.35, n_users)
    return Network(p01, p10, success_on=on, success_off=off)


def _close_rivals(generator: Generator) -> Network:
    """Draw channels whose weights roughly cancel their mean rates, which makes the choice hard."""
    n_users = int(generator.integers(2, 5))
    if generator.random() < 0.4:
        network = RandomNetworks(n_users, saturated=True)(_seed(generator))
    else:
        network = Network(*generator.uniform(0.02, 0.98, (2, n_users)))
    scatter = np.exp(generator.uniform(0, 0.4) * generator.standard_normal(n_users))
    return network.replace(weights=scatter / network.stationary ** generator.uniform(0.2, 1))


@functools.cache
def _at_boundary(number: int) -> Network:
    """Return the network with this number, with arrival rates near its true boundary."""
    generator = np.random.default_rng([FIRST_SEED, number])
    n_users, servers = _size(generator), 1 if generator.random() < 0.45 else None
    settings = drawn_settings("bandit", _seed(generator), n_users, servers)
    if generator.random() < 0.5:
        network = _drawn("queues", generator, False, n_users, settings["servers"])
        direction = network.arrival_rates
    else:
        channels = RandomNetworks(n_users, saturated=True, servers=settings["servers"])
        network = channels(_seed(generator))
        direction = generator.gamma(2 * 15 ** generator.random(), size=n_users)
    inner, outer = (
        region.boundary(direction) for region in (load_region(network), RelaxedBound(network))
    )
    return network.replace(arrival_rates=inner + SHARE_OF_GAP * (outer - inner))


@functools.cache
def _wild(number: int, saturated: bool) -> Network:
    """Return the network with this number from the suite's `wild` track.

    Rotating channels are skipped. The agent models each channel separately, so it cannot learn
    them.
    """
    generator = np.random.default_rng([FIRST_SEED, number, 1 + saturated])
    n_users = min(_size(generator), 8)
    for seed in itertools.count(_seed(generator)):
        settings = drawn_settings("wild", seed, n_users)
        if "rotation" not in settings and settings.get("saturated", False) == saturated:
            return load_scenario(f"wild:{seed}", n_users=n_users).network
    raise AssertionError


def _drawn(
    track: str, generator: Generator, saturated: bool, n_users: int, servers: int | None = None
) -> Network:
    """Draw from a track of the suite until a network has the requested kind of traffic."""
    while True:
        name = f"{track}:{_seed(generator)}"
        network = load_scenario(name, n_users=n_users, servers=servers).network
        if network.saturated == saturated:
            return network


def _size(generator: Generator, least: int = 2) -> int:
    sizes, shares = np.transpose([pair for pair in SIZES.items() if pair[0] >= least])
    return int(generator.choice(sizes, p=shares / shares.sum()))


def _seed(generator: Generator) -> int:
    return FIRST_SEED + int(generator.integers(2**62))
