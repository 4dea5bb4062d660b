"""Finds the randomised round robin (RandRR) that reaches a boundary point of the inner bound."""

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
# Up to this many users, `rounds_by_subset` is faster than `rounds_by_size`.
_FEW_USERS = 80


@dataclass(frozen=True, eq=False)
class Mixture:
    """A randomised round robin policy (RandRR), as `InnerBound.mixture` returns it.

    Before each round, the policy draws a subset of the users. In the round it visits each user of
    that subset once, which means that it serves that user for one or more slots in a row.

    Attributes:
        subsets: A boolean matrix with a row for each subset that may be drawn and a column for each
            user. An entry is true if the subset contains the user.
        alpha: For each row of `subsets`, the probability that a round uses it. This is a share of
            the rounds, and not of the slots.
        rates: The packets per slot that the policy delivers to each user who always has packets.
        gap: An upper bound on the sum throughput by which the policy falls short of the inner
            bound's boundary. It is close to 0 unless the solver reached its work limit.
    """

    subsets: Bools
    alpha: Floats
    rates: Floats
    gap: float


def best_mixture(network: Network, shares: Floats) -> Mixture:
    """Return the randomised round robin with the largest sum throughput along `shares`.

    It uses one server, however many the network has.
    """
    # Users with a share of 0 are left out. Visiting them would make the rounds larger, but that
    # never pays, because the mean visit length E[L] grows less than linearly in the round size M.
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
    """Return how many rounds to play over each subset, to give each user n `shares[n]` packets.

    The rounds make as few visits as possible. `_round_program.py` explains rounds and visits.
    """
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
    # The simplex method can stall if some channels are a thousand times slower than others.
    if counts is None or not counts.is_optimal:
        counts = rounds_by_size(gains, shares)
    return _topped_up(counts, gains, shares)


def _topped_up(counts: RoundCounts, gains: Floats, demand: Floats) -> RoundCounts:
    """Return `counts` with one-user rounds added for each user whose `demand` is not met.

    A tiny demand can be lost in the solver's rounding.
    """
    missing = demand - counts.rounds @ (gains[counts.subsets.sum(axis=1) - 1] * counts.subsets)
    short = missing > RELATIVE_GAP * demand
    return counts._replace(
        subsets=np.concatenate([counts.subsets, np.eye(demand.size, dtype=np.bool_)[short]]),
        rounds=np.concatenate([counts.rounds, (missing / gains[0])[short]]),
    )
