"""The RandRR that reaches a point of the paper's inner bound."""

from dataclasses import dataclass

import numpy as np

from markov_downlink._support.arrays import Bools, Floats
from markov_downlink._support.errors import InputError
from markov_downlink.bounds._closed_forms import has_identical_channels, visit_gain
from markov_downlink.bounds.regions._region import channels_of, covered_total
from markov_downlink.bounds.regions._round_program import RELATIVE_GAP, RoundCounts
from markov_downlink.bounds.regions._rounds_by_size import rounds_by_size
from markov_downlink.bounds.regions._rounds_by_subset import rounds_by_subset
from markov_downlink.envs import Network

MAX_UNEQUAL_USERS = 2048
# Up to here, generating subsets is faster than generating sizes.
_FEW_USERS = 80


@dataclass(frozen=True, eq=False)
class Mixture:
    """A randomised round robin.

    Attributes:
        subsets: a row for each kind of round, true for the users that it visits.
        alpha: the probability of each row, per round.
        rates: the packets a slot that it offers each user.
        gap: the most sum throughput by which it falls short of the boundary.
    """

    subsets: Bools
    alpha: Floats
    rates: Floats
    gap: float


def best_mixture(network: Network, shares: Floats) -> Mixture:
    """For one server."""
    # Visiting a user who needs nothing never pays: E[L] grows less than linearly in M.
    active = shares > 0
    channels = network if active.all() else channels_of(network, active)
    members, rounds, fewest_possible = _fewest_rounds(channels, shares[active])
    subsets = np.zeros((len(members), shares.size), np.bool_)
    subsets[:, active] = members
    sizes = subsets.sum(axis=1)
    packets = rounds @ (visit_gain(network, sizes[:, None]) * subsets)
    # A visit lasts one slot more than it delivers packets.
    rates = packets / (packets.sum() + rounds @ sizes)
    gap = max(1 / (1 + fewest_possible) - covered_total(rates, shares), 0.0)
    return Mixture(subsets, rounds / rounds.sum(), rates, float(gap))


def _fewest_rounds(network: Network, shares: Floats) -> RoundCounts:
    """The rounds that deliver one packet, split in `shares`."""
    n_users = network.n_users
    if has_identical_channels(network) and not np.ptp(shares):
        rounds = shares[:1] / visit_gain(network, n_users)[:1]
        return RoundCounts(np.ones((1, n_users), np.bool_), rounds, float(n_users * rounds[0]))
    if n_users > MAX_UNEQUAL_USERS:
        raise InputError(
            f"the inner bound takes at most {MAX_UNEQUAL_USERS:,} users with unequal channels or "
            f"rates, and got {n_users:,}: use the blind region and the relaxed bound"
        )
    gains = visit_gain(network, np.arange(1, n_users + 1)[:, None])
    counts = rounds_by_subset(gains, shares) if n_users <= _FEW_USERS else None
    # The simplex can stall where some channels are a thousand times slower than others.
    if counts is None or not counts.is_optimal:
        counts = rounds_by_size(gains, shares)
    return _topped_up(counts, gains, shares)


def _topped_up(counts: RoundCounts, gains: Floats, demand: Floats) -> RoundCounts:
    """Serve alone any user whose demand is so small that it was lost in the solver's rounding."""
    missing = demand - counts.rounds @ (gains[counts.subsets.sum(axis=1) - 1] * counts.subsets)
    short = missing > RELATIVE_GAP * demand
    return counts._replace(
        subsets=np.concatenate([counts.subsets, np.eye(demand.size, dtype=np.bool_)[short]]),
        rounds=np.concatenate([counts.rounds, (missing / gains[0])[short]]),
    )
