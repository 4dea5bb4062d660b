"""A kernel is optimised once, and does what numba's own compiler makes of it."""

import gc
from pathlib import Path

import numba
import numpy as np
import pytest
from numba.core.codegen import JITCodeLibrary

from markov_downlink._support.compiler.instructions import count_bits
from markov_downlink._support.compiler.jit import (
    USES_OWN_LINKING,
    inlined,
    kernel,
    out_of_line,
    specialised,
)

PINNED = (
    f"numba=={numba.__version__}" in (Path(__file__).parents[2] / "constraints.txt").read_text()
)


@inlined
def square(x):
    if x < 0:
        raise ValueError("negative")
    return x * x


@out_of_line
def cube(x):
    return x * square(x)


@inlined
def both(x):
    return square(x) + cube(x)


def total(values):
    found = 0
    for value in values:
        found += both(value) + square(value)
    return found


@pytest.mark.parametrize("compile_it", [kernel, specialised, numba.njit])
def test_pieces_that_share_a_piece_serve_any_caller(compile_it):
    compiled = compile_it(total)
    assert compiled(np.arange(11)) == 2 * (10 * 11 * 21 // 6) + (10 * 11 // 2) ** 2
    with pytest.raises(ValueError, match="negative"):
        compiled(np.array([-1]))


@pytest.mark.skipif(not PINNED, reason="another numba may compile in its own way")
def test_only_the_kernel_becomes_machine_code(monkeypatch):
    assert USES_OWN_LINKING, "run the tests and `make bench` with this numba, and name it in jit.py"
    kernel(total)(np.arange(3))  # numba compiles some code of its own, once
    made, make = [], JITCodeLibrary._finalize_specific
    monkeypatch.setattr(
        JITCodeLibrary, "_finalize_specific", lambda it: made.append(it) or make(it)
    )
    assert kernel(total)(np.arange(3.0)) == 2 * 5 + 9
    assert [library.name for library in made] == ["total"]


@pytest.mark.parametrize("collecting", [True, False])
def test_the_collector_is_left_as_it_was_even_by_a_failure(collecting):
    (gc.enable if collecting else gc.disable)()
    try:
        with pytest.raises(numba.TypingError):
            kernel(lambda x: square(x).missing)(1)
        assert gc.isenabled() == collecting
    finally:
        gc.enable()


def test_bits_are_counted():
    compiled = kernel(lambda word: count_bits(word))
    for word, count in [(0, 0), (0b1011, 3), (2**63, 1), (2**64 - 1, 64)]:
        assert compiled(np.uint64(word)) == count_bits(np.uint64(word)) == count
