"""Gives compiled code that calls `np.random` or `random` a random stream of its own.

Numba keeps one Mersenne Twister for each of these modules in each thread. We keep a run's own
generators in an array, and copy them to the thread before the code runs and back after it. Most
often only a few words have changed, so this is much faster than seeding.

This rests on numba's internals: the names of two C functions, and the layout of a generator.
"""

import contextlib
import random
import threading
from collections.abc import Iterator
from typing import Any

import numba
import numpy as np

from markov_downlink._support.arrays import Ints
from markov_downlink._support.compiler.jit import inlined
from markov_downlink._support.errors import InputError

_TWISTER_SIZE = 624
_GENERATOR = np.dtype(
    [
        ("position", np.int32),
        ("twister", np.uint32, _TWISTER_SIZE),
        ("has_gauss", np.int32),
        ("gauss", np.float64),
        ("is_seeded", np.int32),
    ],
    align=True,
)
_LAYOUT = "{i32, [624 x i32], i32, double, i32}"
_GETTERS = {"np": "numba_get_np_random_state", "py": "numba_get_py_random_state"}
GENERATOR_WORDS = _GENERATOR.itemsize // 8
_FIRST_WORD_AFTER_TWISTER = (4 + 4 * _TWISTER_SIZE) // 8
MODULES = tuple(_GETTERS)

_PYTHONS_GENERATORS = threading.RLock()


def modules_drawn_from(compiled: list[Any]) -> tuple[str, ...]:
    """Return which random modules these compiled functions draw from.

    The result has "np" for `np.random`, and "py" for Python's `random`.
    """
    code = "".join(text for function in compiled for text in function.inspect_llvm().values())
    return tuple(module for module, getter in _GETTERS.items() if getter in code)


def seeded_generators(seed: int, count: int) -> Ints:
    """Return the states of `count` independent random generators, in one flat array.

    Each state takes `GENERATOR_WORDS` 64-bit integers.
    """
    generators = np.zeros(count * GENERATOR_WORDS, np.int64)
    fields = generators.view(_GENERATOR)
    bits = np.random.PCG64(seed).random_raw(count * _TWISTER_SIZE // 2)
    fields["twister"] = bits.view(np.uint32).reshape(count, _TWISTER_SIZE)
    fields["position"], fields["is_seeded"] = _TWISTER_SIZE, 1
    return generators


def generator_handover(module: str) -> Any:
    """Return a compiled function that makes the current thread draw from a generator of ours.

    `module` is "np" for `np.random`, or "py" for `random`. Call the result as `hand_over(generator,
    is_start, keeps_threads)`, with `is_start` true before the draws and false after them. The
    second call writes the new state into the array `generator`. If `keeps_threads` is true, the
    thread then gets its own generator back. That takes longer.
    """
    from numba.cpython import randomimpl

    if str(getattr(randomimpl, "rnd_state_t", None)) != _LAYOUT:
        raise InputError(
            f"random numbers in an index cannot be seeded with numba {numba.__version__}: "
            "upgrade markov-downlink, or install an earlier numba"
        )
    pointer = numba.types.CPointer(numba.types.int64)
    threads_generator = numba.types.ExternalFunction(_GETTERS[module], pointer())

    def hand_over(ours: Ints, is_start: bool, keeps_threads: bool) -> None:
        theirs = threads_generator()
        if keeps_threads:
            for word in range(GENERATOR_WORDS):
                ours[word], theirs[word] = theirs[word], ours[word]
        elif is_start:
            _copy_generator(ours, theirs)
        else:
            _copy_generator(theirs, ours)

    return numba.njit(hand_over, forceinline=True, _nrt=False)


@inlined
def _copy_generator(source: Any, target: Any) -> None:
    # The twister's array changes all at once, every 624 draws, so 128 of its bits identify it.
    if source[1] != target[1] or source[2] != target[2]:
        for word in range(1, _FIRST_WORD_AFTER_TWISTER):
            target[word] = source[word]
    target[0] = source[0]
    for word in range(_FIRST_WORD_AFTER_TWISTER, GENERATOR_WORDS):
        target[word] = source[word]


@contextlib.contextmanager
def pythons_generators_kept() -> Iterator[None]:
    """Restore the global states of `np.random` and `random` at the end of the `with` block."""
    with _PYTHONS_GENERATORS:
        of_numpy, of_python = np.random.get_state(), random.getstate()  # noqa: NPY002
        try:
            yield
        finally:
            np.random.set_state(of_numpy)  # noqa: NPY002
            random.setstate(of_python)


@contextlib.contextmanager
def drawing_in_python(generators: Ints) -> Iterator[None]:
    """Seed `np.random` and `random` inside a `with` block, for code that is not compiled.

    The seed comes from the first generator in `generators`. That generator is advanced in place, so
    the next block draws other numbers. The global states are restored at the end.
    """
    fields = generators[:GENERATOR_WORDS].view(_GENERATOR)
    fields["position"] += 1
    seed = np.append(fields["twister"][0, :4], fields["position"].astype(np.uint32))
    with pythons_generators_kept():
        np.random.seed(seed)  # noqa: NPY002
        random.seed(seed.tobytes())
        yield
