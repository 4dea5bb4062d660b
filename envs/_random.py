"""Counter-based random numbers: draw number i of a stream depends only on the stream's key and i.

Therefore the channels and the arrivals never depend on the actions, and any part of an episode can
be computed without the parts before it.
"""

import numpy as np

from markov_downlink._support.arrays import Array, Floats
from markov_downlink._support.compiler.jit import inlined
from markov_downlink._support.compiler.lanes import any_set
from markov_downlink._support.errors import whole_number

Word = np.uint64

# A block is 64 consecutive slots. One 64-bit word describes a block, with a bit for each slot.
BLOCK_SHIFT = 6
BLOCK_SLOTS = 1 << BLOCK_SHIFT
ZERO, ONE, ALL_BITS = Word(0), Word(1), Word(2**64 - 1)
TOP_BIT = Word(63)


@inlined
def draw(key: Word, index: int) -> Word:
    """Return output `index` of SplitMix64 (Steele, Lea and Flood, 2014), seeded with `key`."""
    bits = key + Word(index + 1) * Word(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> Word(30))) * Word(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> Word(27))) * Word(0x94D049BB133111EB)
    return bits ^ (bits >> Word(31))


@inlined
def uniform(key: Word, index: int) -> float:
    """Return draw number `index` of the stream `key`, as a uniform number in [0, 1)."""
    return float(np.int64(draw(key, index) >> Word(11))) * 2.0**-53


@inlined
def uniforms_below(key: Word, block: int, first: Word, second: Word) -> tuple[Word, Word]:
    """Compare the uniform random numbers of the 64 slots in `block` with two thresholds.

    `key` chooses the random stream. The result is two 64-bit words with a bit for each slot. They
    say which of the numbers are below `first`, and which are below `second`. Both thresholds come
    from `thresholds`.

    The numbers are never drawn in full. Each draw gives one more binary digit of all 64 of them. A
    comparison is decided by the first digit that differs from the threshold's digit, so about eight
    draws are enough for the whole block. The arguments may also be SIMD vectors of words, with a
    separate stream in each lane.
    """
    below_first = below_second = key & ZERO
    undecided_first = undecided_second = key | ALL_BITS
    index = block << BLOCK_SHIFT
    while any_set(undecided_first | undecided_second):
        digits = draw(key, index)
        first_digit, second_digit = spread(first >> TOP_BIT), spread(second >> TOP_BIT)
        below_first = below_first | (undecided_first & first_digit & ~digits)
        below_second = below_second | (undecided_second & second_digit & ~digits)
        undecided_first = undecided_first & ~(digits ^ first_digit)
        undecided_second = undecided_second & ~(digits ^ second_digit)
        first, second, index = first << ONE, second << ONE, index + 1
    return below_first, below_second


@inlined
def spread(bit: Word) -> Word:
    """Return a word whose 64 bits all equal `bit`."""
    return ZERO - bit


@inlined
def starts_block(slot: int) -> bool:
    return slot & (BLOCK_SLOTS - 1) == 0


def thresholds(probabilities: Floats) -> Array:
    """Return each probability as a 64-bit integer that holds its first 64 binary digits.

    These are the digits after the point. A probability of 1 gives the largest such integer.
    """
    certain = probabilities >= 1
    return np.where(
        certain, ALL_BITS, np.ldexp(np.where(certain, 0, probabilities), 64).astype(Word)
    )


def key_from_seed(seed: int | None, *stream: int) -> Word:
    """Return the key of a random stream for `seed`, or an unpredictable key if it is None.

    Different values of `stream` give independent keys for the same seed.
    """
    entropy = None if seed is None else whole_number("seed", seed, 0, 2**128)
    return Word(np.random.SeedSequence(entropy, spawn_key=stream).generate_state(1, Word)[0])
