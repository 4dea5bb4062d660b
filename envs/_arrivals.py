"""Packet arrivals: in which slots packets arrive, and how many.

Arrivals are drawn for a block of 64 slots at once, as one 64-bit word (see `_random.py`).
"""

import numpy as np

from markov_downlink._support.arrays import Array, Floats
from markov_downlink._support.compiler.instructions import never_inline, rarely
from markov_downlink._support.compiler.jit import inlined, out_of_line
from markov_downlink._support.compiler.lanes import WORDS, load, store
from markov_downlink.envs._network import Network
from markov_downlink.envs._random import Word, uniform, uniforms_below
from markov_downlink.envs._state import Link


@out_of_line
def arrival_block(link: Link, block: int) -> Word:
    """Return a 64-bit word that says in which slots of a block packets arrive for one user.

    Bit i is 1 if at least one packet arrives in slot `64 * block + i` of the episode.
    """
    never_inline()
    return uniforms_below(link.arrival_key, block, link.any_arrival, link.any_arrival)[0]


@out_of_line
def load_arrival_blocks(links: Array, bits: Array, block: int) -> None:
    """Fill `bits` with the `arrival_block` of every user of every env, using SIMD."""
    never_inline()
    for first in range(0, bits.size - WORDS + 1, WORDS):
        keys, chances = load(links["arrival_key"], first), load(links["any_arrival"], first)
        store(bits, first, uniforms_below(keys, block, chances, chances)[0])
    for entry in range(bits.size - bits.size % WORDS, bits.size):
        bits[entry] = arrival_block(links[entry], block)


@inlined
def batch_size(link: Link, batch_cdf: Floats, user: int, slot: int) -> int:
    """Return how many packets arrive for `user` in `slot`, given that at least one does."""
    size = 1
    if rarely(batch_cdf.shape[1]):
        level = uniform(link.batch_key, slot)
        while level >= batch_cdf[user, size - 1]:
            size += 1
    return size


def arrival_pmf(network: Network) -> Floats:
    """Return the probability that k packets arrive in a slot, with a row for each user.

    Column k is for k packets. The tail of a Poisson distribution is cut off where it is below
    1e-18. A saturated network has no arrivals, so it gets only column 0.
    """
    if network.arrival_rates is None:
        return np.ones((network.n_users, 1))
    rates = network.arrival_rates[:, None]
    if network.arrivals == "bernoulli":
        return np.hstack([1 - rates, rates])
    most = network.max_batch or int(rates.max() + 10 * np.sqrt(rates.max()) + 15)
    counts = np.arange(most + 1)
    log_factorial = np.cumsum(np.log(np.maximum(counts, 1)))
    if network.arrivals == "poisson":
        log_pmf = _log_power(rates, counts) - rates - log_factorial
    else:
        log_choices = log_factorial[-1] - log_factorial - log_factorial[::-1]
        share = rates / most
        log_pmf = log_choices + _log_power(share, counts) + _log_power(1 - share, most - counts)
    pmf: Floats = np.exp(log_pmf)
    return pmf


def arrival_tables(network: Network) -> tuple[Floats, Floats]:
    """Return each user's probability of any arrival in a slot, and the table `State.batch_cdf`."""
    cumulative = np.cumsum(arrival_pmf(network)[:, 1:], axis=1)
    if cumulative.shape[1] <= 1:
        return cumulative.sum(axis=1), np.empty((network.n_users, 0))
    total = cumulative[:, -1:]
    return total[:, 0], np.divide(cumulative, total, np.ones_like(cumulative), where=total > 0)


def _log_power(base: Floats, exponent: np.ndarray) -> Floats:
    """Return log(base ** exponent), where 0 ** 0 counts as 1."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(exponent == 0, 0.0, exponent * np.log(base))
