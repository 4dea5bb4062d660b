"""QRR's choice of φ: the set that maximises f(U, RR(φ)), in polynomial time.

With C = Σ U λ and gain = P01^(M) / P10, user n adds gain (U_n - C) - C to a round of M users.
The paper takes the M largest summands for every M. Here a bound on the summands first rules
out the sizes that cannot win, which leaves few to sort, and the result is the same.
"""

from typing import NamedTuple

import numpy as np

from markov_downlink._support.arrays import Bools, Floats, Ints
from markov_downlink._support.compiler.jit import inlined
from markov_downlink._support.errors import InputError
from markov_downlink.envs import Network, zeros_apart

_MAX_GAINS = 2**26


class Chooser(NamedTuple):
    gains: Floats  # row M - 1; the last row serves every larger M
    # Workspace
    summands: Floats
    ceilings: Floats
    ranking: Ints


def gain_table(network: Network) -> Floats:
    correlation = np.maximum(1 - network.p01 - network.p10, 0)
    slowest = float(np.clip(correlation.max(), 1e-300, 1 - 1e-16))
    rows = int(min(network.n_users, 1 + np.log(2.0**-54) / np.log(slowest)))
    if rows * network.n_users > _MAX_GAINS:
        raise InputError(f"qrr cannot rank {network.n_users:,} channels this slow: use maxweight")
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
    """Ties go to the larger round, then to the lower user."""
    pressure = 0.0
    for user in range(queues.size):
        pressure += queues[user] * rates[user]
    _fill_ceilings(chooser, queues, pressure)
    # Sizes in falling order of their ceilings, which are concave in the size.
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
    """The paper's U E[L - 1] - E[L] C."""
    return gain * (queue - pressure) - pressure


@inlined
def _fill_ceilings(chooser: Chooser, queues: Ints, pressure: float) -> None:
    """No round of M users scores above `ceilings[M - 1]`: gains only grow with M."""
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
    """Insertion sort, largest first: the last ranking is nearly right, and nothing is allocated."""
    for position in range(1, ranking.size):
        user, hole = ranking[position], position
        while hole > 0:
            ahead = ranking[hole - 1]
            if values[ahead] > values[user] or (values[ahead] == values[user] and ahead < user):
                break
            ranking[hole] = ahead
            hole -= 1
        ranking[hole] = user
