"""The true channel states, computed a block of slots at a time and only when looked at."""

from markov_downlink._support.arrays import Array, Ints
from markov_downlink._support.compiler.instructions import never_inline, rarely
from markov_downlink._support.compiler.jit import inlined, out_of_line
from markov_downlink._support.compiler.lanes import WORDS, load, store, where
from markov_downlink.envs._random import (
    ALL_BITS,
    BLOCK_SHIFT,
    BLOCK_SLOTS,
    ONE,
    TOP_BIT,
    ZERO,
    Word,
    spread,
    uniforms_below,
)
from markov_downlink.envs._state import Link, State


@inlined
def channel_is_on(state: State, env: int, user: int, slot: int) -> bool:
    """For each user, `slot` must never decrease within an episode."""
    entry = Word(env * state.n_users + user)
    if rarely(state.channel_blocks[entry] != slot >> BLOCK_SHIFT):
        load_block(state, env, user, slot)
    return bool((state.channel_bits[entry] >> Word(slot & (BLOCK_SLOTS - 1))) & ONE)


@inlined
def load_block(state: State, env: int, user: int, slot: int) -> None:
    entry = Word(env * state.n_users + user)
    link, known_block = state.links[entry], state.channel_blocks[entry]
    if state.trace.size:
        start, stop = state.trace_bounds[user], state.trace_bounds[user + 1]
        state.channel_bits[entry] = _replayed_block(link, state.trace[start:stop], slot)
    elif known_block != slot >> BLOCK_SHIFT:
        state.channel_bits[entry] = _markov_block(
            link, slot, known_block, state.channel_bits[entry]
        )
    state.channel_blocks[entry] = slot >> BLOCK_SHIFT


@out_of_line
def load_next_blocks(links: Array, bits: Array, blocks: Ints, block: int) -> None:
    """For the Markov channels that have loaded the block before, several at a time.

    The others load theirs when they are looked at.
    """
    never_inline()
    for first in range(0, bits.size - WORDS + 1, WORDS):
        states, inherits = _block_after_off(
            load(links["channel_key"], first),
            load(links["on_after_off"], first),
            load(links["on_after_on"], first),
            block,
        )
        before, loaded = load(bits, first), load(blocks, first)
        follows = loaded == block - 1
        store(bits, first, where(follows, states ^ (inherits & spread(before >> TOP_BIT)), before))
        store(blocks, first, where(follows, loaded + 1, loaded))


@out_of_line
def _markov_block(link: Link, slot: int, known_block: int, known_states: Word) -> Word:
    """The states in the block of `slot`, right from that slot on."""
    never_inline()
    block = slot >> BLOCK_SHIFT
    key, after_off, after_on = link.channel_key, link.on_after_off, link.on_after_on
    states, inherits = _block_after_off(key, after_off, after_on, block)
    # Look back only until the chain has forgotten its past, or a known state is reached.
    pending = inherits & (ALL_BITS << Word(slot & (BLOCK_SLOTS - 1)))
    while pending and block - 1 != known_block:
        block -= 1
        earlier, earlier_inherits = _block_after_off(key, after_off, after_on, block)
        states ^= pending & spread(earlier >> TOP_BIT)
        pending &= spread(earlier_inherits >> TOP_BIT)
    return Word(states ^ (pending & spread(known_states >> TOP_BIT)))


@inlined
def _block_after_off(key: Word, after_off: Word, after_on: Word, block: int) -> tuple[Word, Word]:
    """A block's states if the slot before it was OFF, and those that flip if it was ON.

    A slot is ON if its uniform is below P01 after OFF, or below P11 after ON. That is
    state = states ^ (inherits & previous state), and such maps compose in six doublings.
    """
    states, if_on = uniforms_below(key, block, after_off, after_on)
    inherits = states ^ if_on
    for doubling in range(BLOCK_SHIFT):
        reach = Word(1 << doubling)
        states = states ^ (inherits & (states << reach))
        inherits = inherits & ~(~inherits << reach)
    return states, inherits


@out_of_line
def _replayed_block(link: Link, trace: Array, slot: int) -> Word:
    """A replay's key says where in the trace it starts. It wraps round at the end."""
    never_inline()
    length = Word(trace.size)
    position = (link.channel_key % length + Word(slot & -BLOCK_SLOTS)) % length
    states = ZERO
    for bit in range(BLOCK_SLOTS):
        states |= Word(trace[position]) << Word(bit)
        position = position + ONE if position + ONE < length else ZERO
    return states
