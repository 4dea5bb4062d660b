"""Finds the set of users that QRR serves in its next round, in polynomial time.

The paper calls this set φ, and chooses it to maximise the score f(U, RR(φ)). Here U holds the queue
lengths, and λ the arrival rates. We call C = Σ U λ the *pressure*, and P01^(M) / P10 a user's
*gain* in a round of M users. User n adds the *summand* gain × (U_n - C) - C to the score of such a
round.

The paper sorts the summands for every M, and takes the M largest. We first use an upper bound on
the score, its *ceiling*, to rule out the sizes that cannot win. That leaves few sizes to sort, and
the result is the same.
"""

from typing import NamedTuple

import numpy as np

from markov_downlink._support.arrays import Bools, Floats, Ints
from markov_downlink._support.compiler.jit import inlined
from markov_downlink._support.errors import InputError
from markov_downlink.envs import Network, zeros_apart

_MAX_GAINS = 2**26


class Chooser(NamedTuple):
    """The table of gains and the work arrays that `choose_members` needs."""

    gains: Floats  # From `gain_table`. Its last row also applies to all larger rounds.
    # Work arrays.
    summands: Floats
    ceilings: Floats
    ranking: Ints


def gain_table(network: Network) -> Floats:
    """Return an array whose entry [M - 1, n] is user n's gain, P01^(M) / P10, in a round of M.

    The table may have fewer rows than there are users. It ends where the gains stop changing in
    float64, so its last row also applies to all larger rounds.
    """
    correlation = np.maximum(1 - network.p01 - network.p10, 0)
    slowest = float(np.clip(correlation.max(), 1e-300, 1 - 1e-16))
    rows = int(min(network.n_users, 1 + np.log(2.0**-54) / np.log(slowest)))
    if rows * network.n_users > _MAX_GAINS:
        raise InputError(
            f"qrr needs too large a table for {network.n_users:,} channels that change this "
            "slowly: use maxweight"
        )
    sizes = np.arange(1, rows + 1)[:, None]
    return network.stationary * (1 - correlation**sizes) / network.p10


def make_chooser(gains: Floats) -> Chooser:
    n_users = gains.shape[1]
    summands, ceilings = (zeros_apart(n_users, np.float64) for _ in range(2))
    ranking = zeros_apart(n_users, np.int64)
    ranking[:] = np.arange(n_users)
    return Chooser(gains, summands, ceilings, ranking)


@inlined
def choose_members(chooser: Chooser, queues: Ints, rates: Floats, members: Bools) -> None:
    """Find the set of users whose round has the highest score, and write it to `members`.

    `members` gets a flag for each user, which is true if the user is in the set. `rates` are the
    arrival rates. A tie goes to the larger set, and then to the user with the lower number.
    """
    pressure = 0.0
    for user in range(queues.size):
        pressure += queues[user] * rates[user]
    _fill_ceilings(chooser, queues, pressure)
    # Try the sizes from the highest ceiling downwards. The ceilings are concave in the size, so
    # we move outwards from their peak.
    above = below = _last_highest(chooser.ceilings)
    best_size, best_score, ranked_row = 0, -np.inf, -1
    while below >= 0 or above < queues.size:
        if below < 0 or (
            above < queues.size and chooser.ceilings[above] >= chooser.ceilings[below]
        ):
            last = above
        else:
            last = below
        ceiling = chooser.ceilings[last]
        if ceiling < best_score or (ceiling == best_score and last < best_size):
            break
        above, below = max(above, last + 1), min(below, last - 1)
        row = min(last, len(chooser.gains) - 1)
        if row != ranked_row:
            ranked_row = row
            for user in range(queues.size):
                chooser.summands[user] = _summand(chooser.gains[row, user], queues[user], pressure)
            _rank(chooser.summands, chooser.ranking)
        score = 0.0
        for position in range(last + 1):
            score += chooser.summands[chooser.ranking[position]]
        if score > best_score or (score == best_score and last >= best_size):
            best_size, best_score = last + 1, score
            for position in range(queues.size):
                members[chooser.ranking[position]] = position < best_size


@inlined
def _summand(gain: float, queue: int, pressure: float) -> float:
    """Return one user's term of the score, which the paper writes as U E[L - 1] - E[L] C."""
    return gain * (queue - pressure) - pressure


@inlined
def _fill_ceilings(chooser: Chooser, queues: Ints, pressure: float) -> None:
    """Set `ceilings[M - 1]` to an upper bound on the score of any round of M users.

    Gains grow with M, so each summand is largest in either the first or the last row of gains.
    """
    for user in range(queues.size):
        row = len(chooser.gains) - 1 if queues[user] > pressure else 0
        chooser.summands[user] = _summand(chooser.gains[row, user], queues[user], pressure)
    _rank(chooser.summands, chooser.ranking)
    total = 0.0
    for position in range(queues.size):
        total += chooser.summands[chooser.ranking[position]]
        chooser.ceilings[position] = total


@inlined
def _last_highest(values: Floats) -> int:
    best = 0
    for position in range(values.size):
        best = position if values[position] >= values[best] else best
    return best


@inlined
def _rank(values: Floats, ranking: Ints) -> None:
    """Sort the user numbers in `ranking` in place, so that the largest `values` come first.

    Insertion sort suits this: the previous ranking is nearly right, and it allocates nothing.
    """
    for position in range(1, ranking.size):
        user, hole = ranking[position], position
        while hole > 0:
            ahead = ranking[hole - 1]
            if values[ahead] > values[user] or (values[ahead] == values[user] and ahead < user):
                break
            ranking[hole] = ahead
            hole -= 1
        ranking[hole] = user
