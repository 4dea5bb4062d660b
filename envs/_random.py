"""Counter-based randomness: draw number i of a stream is a pure function of its key and i.

So a path never depends on the actions, and any stretch of it can be computed without the rest.
"""

import numpy as np

from markov_downlink._support.arrays import Array, Floats
from markov_downlink._support.compiler.jit import inlined
from markov_downlink._support.compiler.lanes import any_set
from markov_downlink._support.errors import whole_number

Word = np.uint64

# A block is the 64 slots that one word covers, a bit each.
BLOCK_SHIFT = 6
BLOCK_SLOTS = 1 << BLOCK_SHIFT
ZERO, ONE, ALL_BITS = Word(0), Word(1), Word(2**64 - 1)
TOP_BIT = Word(63)


@inlined
def draw(key: Word, index: int) -> Word:
    """Output number `index` of SplitMix64 (Steele, Lea and Flood, 2014) seeded with `key`."""
    bits = key + Word(index + 1) * Word(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> Word(30))) * Word(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> Word(27))) * Word(0x94D049BB133111EB)
    return bits ^ (bits >> Word(31))


@inlined
def uniform(key: Word, index: int) -> float:
    return float(np.int64(draw(key, index) >> Word(11))) * 2.0**-53


@inlined
def uniforms_below(key: Word, block: int, first: Word, second: Word) -> tuple[Word, Word]:
    """Which of a block's 64 uniforms lie below `first`, and which below `second`.

    Each draw gives one more binary digit of all 64 uniforms. A comparison is settled by the
    first digit that differs from the threshold's, so about eight draws serve the whole block.
    The words may be lanes, with a stream in each.
    """
    below_first = below_second = key & ZERO
    open_first = open_second = key | ALL_BITS
    index = block << BLOCK_SHIFT
    while any_set(open_first | open_second):
        digits = draw(key, index)
        first_digit, second_digit = spread(first >> TOP_BIT), spread(second >> TOP_BIT)
        below_first = below_first | (open_first & first_digit & ~digits)
        below_second = below_second | (open_second & second_digit & ~digits)
        open_first = open_first & ~(digits ^ first_digit)
        open_second = open_second & ~(digits ^ second_digit)
        first, second, index = first << ONE, second << ONE, index + 1
    return below_first, below_second


@inlined
def spread(bit: Word) -> Word:
    """A word of 64 copies of `bit`."""
    return ZERO - bit


@inlined
def starts_block(slot: int) -> bool:
    return slot & (BLOCK_SLOTS - 1) == 0


def thresholds(probabilities: Floats) -> Array:
    """Probabilities as 64 binary digits after the point."""
    certain = probabilities >= 1
    return np.where(
        certain, ALL_BITS, np.ldexp(np.where(certain, 0, probabilities), 64).astype(Word)
    )


def key_from_seed(seed: int | None, *stream: int) -> Word:
    """A key for `seed`; fresh entropy for None. Each `stream` gives an unrelated one."""
    entropy = None if seed is None else whole_number("seed", seed, 0, 2**128)
    return Word(np.random.SeedSequence(entropy, spawn_key=stream).generate_state(1, Word)[0])
