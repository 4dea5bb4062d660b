"""Machine instructions and optimiser hints that numba does not offer.

Each public function has a plain Python body, which runs outside kernels. The overloads at the end
of the file replace it in compiled code.
"""

import functools
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, overload

from markov_downlink._support.compiler.jit import PIECE_OPTIONS


def lowest_bit(word: np.uint64) -> int:
    """Return the position of the lowest set bit, counted from 0. `word` must not be 0."""
    return (int(word) & -int(word)).bit_length() - 1


def count_bits(word: np.uint64) -> int:
    """Return the number of set bits."""
    return int(word).bit_count()


def rarely(condition: Any) -> bool:
    """Return the condition, and tell LLVM that it is seldom true.

    LLVM then keeps the processor's registers for the main loop, and not for the rare branch.
    """
    return bool(condition)


def unpredictable(condition: bool) -> int:
    """Return the condition as 0 or 1, in a way that hides from LLVM where the number came from.

    LLVM would otherwise turn arithmetic on it into a branch, which is slow for a random condition.
    """
    return int(condition)


def pick(condition: bool, if_true: int, if_false: int) -> int:
    """Return `if_true` if the condition holds, and else `if_false`, without a branch.

    It compiles to a conditional move, which LLVM is told not to turn into a branch.
    """
    return if_true if condition else if_false


def never_inline() -> None:
    """Stop LLVM from inlining the function that calls this one.

    Use it in code that seldom runs, which would otherwise take registers from its caller's loop.
    """


def _mark_function(typing_context: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.function.attributes.add("noinline")
        return context.get_dummy_value()

    return types.none(), emit


def _count_set(typing_context: Any, word: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ctpop(arguments[0])

    return types.int64(types.uint64), emit


def _count_low_zeros(typing_context: Any, word: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], ir.IntType(1)(0))

    return types.int64(types.uint64), emit


def _expect_false(typing_context: Any, condition: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bit = ir.IntType(1)
        shape = ir.FunctionType(bit, [bit, bit])
        expect = builder.module.declare_intrinsic("llvm.expect", [bit], shape)
        return builder.call(expect, [arguments[0], bit(0)])

    return types.boolean(types.boolean), emit


def _through_register(typing_context: Any, value: Any) -> Any:
    """Define an intrinsic that passes a value through empty assembly, which LLVM cannot analyse."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        shape = ir.FunctionType(ir.IntType(64), [ir.IntType(64)])
        return builder.asm(shape, "", "=r,0", arguments, side_effect=False)

    return types.int64(types.int64), emit


def _select(typing_context: Any, condition: Any, if_true: Any, if_false: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        selected = builder.select(*arguments)
        selected.set_metadata("unpredictable", builder.module.add_metadata([]))
        return selected

    return types.int64(types.boolean, types.int64, types.int64), emit


_overload = functools.partial(overload, jit_options=PIECE_OPTIONS)
_hint, _hide, _move = map(intrinsic, (_expect_false, _through_register, _select))
_mark, _count, _low_zeros = map(intrinsic, (_mark_function, _count_set, _count_low_zeros))
_overload(count_bits)(lambda word: lambda word: _count(word))
_overload(never_inline, inline="always")(lambda: lambda: _mark())
_overload(pick)(lambda condition, yes, no: lambda condition, yes, no: _move(condition, yes, no))
_overload(lowest_bit)(lambda word: lambda word: _low_zeros(word))
_overload(unpredictable)(lambda condition: lambda condition: _hide(np.int64(condition)))
# numba must inline this one itself, because LLVM drops a hint that is not in the same function as
# its branch.
_overload(rarely, inline="always")(lambda condition: lambda condition: _hint(bool(condition)))
