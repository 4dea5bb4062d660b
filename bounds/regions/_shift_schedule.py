"""The inner bound for K servers: each server runs a round robin on its own group of users.

Groups that have no user in common do not disturb each other, so each delivers what it would deliver
alone. Time can also be shared among different assignments of groups to servers. We call the time
during which one assignment holds a *shift*.
"""

import functools
from typing import NamedTuple

import numpy as np

from markov_downlink._support.arrays import Bools, Floats, Ints
from markov_downlink.bounds._closed_forms import round_throughput, symmetric_throughput
from markov_downlink.bounds.regions._linear_programs import hull_boundary
from markov_downlink.bounds.regions._mixture import best_mixture
from markov_downlink.bounds.regions._region import channels_of, covered_total
from markov_downlink.envs import Network

# In a table of duties, this marks a server that has no group.
IDLE = -1
# Up to this many users we list all groupings. Eight users have up to 21,147, and nine 115,975.
_MOST_USERS_LISTED = 8
_NEW_CORNERS = 40


class RoundRobinGroup(NamedTuple):
    """A group of users, and the randomised round robin that one server runs on them.

    Attributes:
        users: The numbers of the group's users in the network.
        subsets: A row for each subset that a round may visit, and a column for each of `users`.
        alpha: For each row of `subsets`, the probability that a round uses it.
    """

    users: Ints
    subsets: Bools
    alpha: Floats


class ShiftSchedule(NamedTuple):
    """Which group of users each server serves in each shift.

    Attributes:
        total: The sum throughput that the schedule delivers along the requested direction.
        groups: All groups that are served in some shift.
        times: Each shift's share of the slots.
        duties: For each shift (row) and server (column), an index into `groups`, or `IDLE`.
    """

    total: float
    groups: list[RoundRobinGroup]
    times: Floats
    duties: Ints


def best_shift_schedule(network: Network, shares: Floats) -> ShiftSchedule:
    """Return the schedule with the largest sum throughput along `shares` that we can find.

    Up to eight users with a positive share, it is the best over all groupings. With N > 8 such
    users, it is the best of three schedules, which have K, K + 1 and N fixed groups.
    """
    users = np.flatnonzero(shares)
    channels, servers = channels_of(network, shares > 0), network.servers
    if users.size <= _MOST_USERS_LISTED:
        schedule = _over_all_groupings(channels, shares[users], servers)
    else:
        counts = sorted({min(count, users.size) for count in (servers, servers + 1, users.size)})
        schedules = (_with_groups(channels, shares[users], servers, count) for count in counts)
        schedule = max(schedules, key=lambda one: one.total)
    return schedule._replace(
        groups=[one._replace(users=users[one.users]) for one in schedule.groups]
    )


def _over_all_groupings(network: Network, shares: Floats, servers: int) -> ShiftSchedule:
    """Return the best time sharing among all groupings of the users, by column generation."""
    n_users, groupings = network.n_users, _groupings(network.n_users, servers)
    subsets = (np.arange(2**n_users)[:, None] >> np.arange(n_users) & 1).astype(np.bool_)
    rates = np.vstack([np.zeros(n_users), round_throughput(network, subsets[1:])])
    corners = rates[groupings].sum(axis=1)
    used = np.unique([*corners.argmax(axis=0), *np.argsort(-corners.min(axis=1))[:_NEW_CORNERS]])
    while True:
        hull = hull_boundary(corners[used], shares)
        worth = corners @ hull.normal
        worth[used] = 0
        if worth.max() <= hull.total * (1 + 1e-10):
            break
        used = np.union1d(used, np.argsort(-worth, kind="stable")[:_NEW_CORNERS])
    shifts, times = groupings[used[hull.times > 0]], hull.times[hull.times > 0]
    rounds = np.unique(shifts[shifts > 0])
    groups = [RoundRobinGroup(np.arange(n_users), subsets[[one]], np.ones(1)) for one in rounds]
    duties = np.where(shifts > 0, np.searchsorted(rounds, shifts), IDLE)
    return ShiftSchedule(hull.total, groups, times, duties)


@functools.cache
def _groupings(n_users: int, servers: int) -> Ints:
    """List every way to split some or all of the users into at most `servers` groups.

    Each row is one way. It has a column for each server, which holds a bit mask of its users.
    """
    ways = np.zeros((1, servers), np.int64)
    for user in range(n_users):
        busy, joining = np.count_nonzero(ways, axis=1), np.eye(servers, dtype=np.int64) << user
        ways = np.vstack([ways, *(ways[busy >= one] + joining[one] for one in range(servers))])
    return ways


def _with_groups(network: Network, shares: Floats, servers: int, n_groups: int) -> ShiftSchedule:
    """Return a schedule with `n_groups` fixed groups of users that need about the same time each.

    Each group gets its own best randomised round robin. If there are more groups than servers, they
    take turns.
    """
    work = shares / symmetric_throughput(network, max(shares.size // n_groups, 1))
    # The work is rounded so that equal users are put into the same groups on every processor.
    work = np.round(work / work.sum() * 2**40) + 1
    group_of, loads = np.empty(shares.size, np.int64), np.zeros(n_groups)
    for user in np.argsort(-work, kind="stable"):
        group_of[user] = np.argmin(loads)
        loads[group_of[user]] += work[user]
    groups, needs = [], np.empty(n_groups)
    for group in range(n_groups):
        members = group_of == group
        own = shares[members] / shares[members].sum()
        mixture = best_mixture(channels_of(network, members), own)
        groups.append(RoundRobinGroup(np.flatnonzero(members), mixture.subsets, mixture.alpha))
        needs[group] = shares[members].sum() / covered_total(mixture.rates, own)
    total = float(min(1 / needs.max(), servers / needs.sum()))
    if n_groups <= servers:
        duties = np.pad(np.arange(n_groups), (0, servers - n_groups), constant_values=IDLE)
        return ShiftSchedule(total, groups, np.ones(1), duties[None])
    return ShiftSchedule(total, groups, *_wrapped_around(total * needs, servers))


def _wrapped_around(times: Floats, servers: int) -> tuple[Floats, Ints]:
    """Share the servers among groups that each need the given share of one server's time.

    This is McNaughton's wrap-around rule: lay the groups' times end to end, and cut the line into
    pieces of length 1, one for each server. No group is then on two servers at once.

    Returns:
        The `times` and the `duties` of a `ShiftSchedule`.
    """
    ends = np.cumsum(times)
    cuts = np.unique(np.concatenate([[0, 1], (ends % 1).round(9)]))
    middles = (cuts[:-1] + cuts[1:])[:, None] / 2 + np.arange(servers)
    duties = np.searchsorted(ends, middles)
    return np.diff(cuts), np.where(duties < times.size, duties, IDLE)
