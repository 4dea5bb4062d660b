"""Explicit SIMD vectors of 64 bytes, so that a kernel's speed does not rely on auto-vectorisation.

A "lane" is one element of a vector. LLVM splits a vector over as many registers as the processor
needs. Operators work on each lane separately, and a scalar operand applies to every lane. Outside
kernels, vectors are NumPy arrays and the Python bodies below run.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from markov_downlink._support.arrays import Array

Lanes = Any
_BYTES = 64
WORDS, SINGLES = _BYTES // 8, _BYTES // 4  # lanes in a vector of 64-bit or 32-bit numbers
_MANTISSA_BITS, _BIAS = 23, 127  # of a float32


def load(array: Array, start: int) -> Lanes:
    """Return the 64 bytes that begin at `array[start]` as a SIMD vector. Bounds are not checked."""
    return array[start : start + _BYTES // array.itemsize].copy()


def store(array: Array, start: int, lanes: Lanes) -> None:
    """Write a SIMD vector into a contiguous array from `array[start]` on, with no bounds check."""
    array[start : start + lanes.size] = lanes


def where(mask: Lanes, if_set: Lanes, otherwise: Lanes) -> Lanes:
    """Return a SIMD vector that has `if_set` where `mask` is true, and `otherwise` elsewhere."""
    return np.where(mask, if_set, otherwise)


def multiply_add(lanes: Lanes, factor: Lanes, term: Lanes) -> Lanes:
    """Return `lanes * factor + term`, as a fused multiply-add if the processor has one."""
    return lanes * factor + term


def exponent(lanes: Lanes) -> Lanes:
    """Return ⌊log₂ x⌋ for each element x of a SIMD vector of positive, normal float32 numbers."""
    return np.frexp(lanes)[1].astype(np.float32) - 1


def mantissa(lanes: Lanes) -> Lanes:
    """Return x / 2^⌊log₂ x⌋, which is in [1, 2), for each element x of a SIMD vector.

    Each x must be a positive, normal float32.
    """
    return 2 * np.frexp(lanes)[0]


def largest(lanes: Lanes) -> Any:
    """Return the largest element of a SIMD vector."""
    return lanes.max()


def total(lanes: Lanes) -> Any:
    """Return the sum of a SIMD vector's elements. In a kernel, the elements must be floats."""
    return lanes.sum()


def set_bits(mask: Lanes) -> int:
    """Return a SIMD vector of booleans as an integer, whose bit i is set if element i is true."""
    return int(mask @ (1 << np.arange(mask.size)))


def any_set(value: Any) -> bool:
    """Return whether an integer, or any element of a SIMD vector of integers, is not 0."""
    return bool(np.any(value))


class _Type(types.Type):  # type: ignore[misc]
    """The numba type of a vector with `count` lanes of the type `element`."""

    def __init__(self, element: Any, count: int) -> None:
        self.element, self.count = element, count
        super().__init__(f"lanes({count} x {element})")


@register_model(_Type)
class _Model(models.PrimitiveModel):  # type: ignore[misc]
    """Tells numba to represent a `_Type` as an LLVM vector."""

    def __init__(self, manager: Any, kind: _Type) -> None:
        element = manager.lookup(kind.element).get_value_type()
        super().__init__(manager, kind, ir.VectorType(element, kind.count))


class _Emitter:
    """Generates the LLVM instructions for one call of a SIMD function or operator."""

    def __init__(self, context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        self.context, self.builder = context, builder
        self.kinds, self.arguments = signature.args, arguments
        self.kind = _lanes_among(*self.kinds) or signature.return_type

    @property
    def values(self) -> list[Any]:
        """The call's arguments, with each scalar broadcast to a vector."""
        return [self._spread(*pair) for pair in zip(self.kinds, self.arguments, strict=True)]

    @property
    def is_float(self) -> bool:
        return isinstance(self.kind.element, types.Float)

    def compare(self, symbol: str, left: Any, right: Any) -> Any:
        if self.is_float:
            return self.builder.fcmp_ordered(symbol, left, right)
        method = (
            self.builder.icmp_signed if self.kind.element.signed else self.builder.icmp_unsigned
        )
        return method(symbol, left, right)

    def address(self, lane: int) -> Any:
        """Return a pointer to `array[start + lane]`, for a call that begins `(array, start)`."""
        array = self.context.make_array(self.kinds[0])(
            self.context, self.builder, self.arguments[0]
        )
        start = self.context.cast(self.builder, self.arguments[1], self.kinds[1], types.intp)
        place = self.builder.add(start, start.type(lane))
        return cgutils.get_item_pointer(self.context, self.builder, self.kinds[0], array, [place])

    def fold(self, combine: Callable[[Any, Any], Any]) -> Any:
        """Reduce the first argument to a scalar, by combining its two halves again and again."""
        lanes, count = self.arguments[0], self.kind.count
        while count := count // 2:
            halves = (self._shuffled(lanes, range(at, at + count)) for at in (0, count))
            lanes = combine(*halves)
        return self.builder.extract_element(lanes, ir.IntType(32)(0))

    def _spread(self, kind: Any, value: Any) -> Any:
        if isinstance(kind, _Type):
            return value
        value = self.context.cast(self.builder, value, kind, self.kind.element)
        one = self.builder.insert_element(
            ir.VectorType(value.type, 1)(None), value, ir.IntType(32)(0)
        )
        return self._shuffled(one, [0] * self.kind.count)

    def _shuffled(self, lanes: Any, places: Any) -> Any:
        mask = ir.VectorType(ir.IntType(32), len(places))(list(places))
        return self.builder.shuffle_vector(lanes, lanes, mask)


def _lanes_among(*kinds: Any) -> Any:
    """Return the last vector type in `kinds`, or None. The first may be the mask of `where`."""
    return next((kind for kind in reversed(kinds) if isinstance(kind, _Type)), None)


def _define(
    function: Any, typer: Callable[..., Any], emit: Callable[[_Emitter], Any], *forms: Any
) -> None:
    """Tell numba how to compile `function` for vectors.

    `typer` takes the arguments' types and returns the result's type, or None if it does not accept
    them. `emit` generates the code. Each of `forms` is a tuple of the type classes of one accepted
    list of arguments.
    """
    type_callable(function)(lambda context: typer)
    for form in forms:
        lower_builtin(function, *form)(lambda *call: emit(_Emitter(*call)))


def _define_operator(name: str, for_integers: str, for_floats: str | None = None) -> None:
    """Define `operator.<name>` for vectors, given LLVM's instructions for integers and floats."""

    def emit(call: _Emitter) -> Any:
        return getattr(call.builder, for_floats if call.is_float else for_integers)(*call.values)  # type: ignore[arg-type]

    _define(getattr(operator, name), lambda a, b: _lanes_among(a, b), emit, *_PAIRS)


def _define_comparison(name: str, symbol: str) -> None:
    def typer(a: Any, b: Any) -> Any:
        return (kind := _lanes_among(a, b)) and _Type(types.boolean, kind.count)

    _define(
        getattr(operator, name), typer, lambda call: call.compare(symbol, *call.values), *_PAIRS
    )


def _emit_load(call: _Emitter) -> Any:
    builder, vector = call.builder, call.context.get_value_type(call.kind)
    if call.kinds[0].layout == "C":
        return builder.load(builder.bitcast(call.address(0), vector.as_pointer()), align=1)
    lanes = vector(None)
    for lane in range(call.kind.count):
        value = builder.load(call.address(lane), align=1)
        lanes = builder.insert_element(lanes, value, ir.IntType(32)(lane))
    return lanes


def _emit_store(call: _Emitter) -> Any:
    lanes = call.arguments[2]
    call.builder.store(
        lanes, call.builder.bitcast(call.address(0), lanes.type.as_pointer()), align=1
    )
    return call.context.get_dummy_value()


def _emit_multiply_add(call: _Emitter) -> Any:
    lanes, factor, term = call.values
    product = call.builder.fmul(lanes, factor, flags=["contract"])
    return call.builder.fadd(product, term, flags=["contract"])


def _emit_exponent(call: _Emitter) -> Any:
    builder, lanes = call.builder, call.arguments[0]
    words = ir.VectorType(ir.IntType(32), SINGLES)
    biased = builder.lshr(builder.bitcast(lanes, words), words([_MANTISSA_BITS] * SINGLES))
    return builder.sitofp(builder.sub(biased, words([_BIAS] * SINGLES)), lanes.type)


def _emit_mantissa(call: _Emitter) -> Any:
    builder, lanes = call.builder, call.arguments[0]
    words = ir.VectorType(ir.IntType(32), SINGLES)
    low = builder.and_(builder.bitcast(lanes, words), words([2**_MANTISSA_BITS - 1] * SINGLES))
    return builder.bitcast(builder.or_(low, words([_BIAS << _MANTISSA_BITS] * SINGLES)), lanes.type)


def _emit_any_set(call: _Emitter) -> Any:
    value = call.fold(call.builder.or_) if isinstance(call.kinds[0], _Type) else call.arguments[0]
    return call.builder.icmp_unsigned("!=", value, value.type(0))


def _emit_set_bits(call: _Emitter) -> Any:
    bits = call.builder.bitcast(call.arguments[0], ir.IntType(call.kind.count))
    return call.builder.zext(bits, ir.IntType(64))


def _emit_largest(call: _Emitter) -> Any:
    return call.fold(lambda a, b: call.builder.select(call.compare(">", a, b), a, b))


_ONE = (_Type,)
_PAIRS = ((_Type, _Type), (_Type, types.Number), (types.Number, _Type))
for _operator in (
    *(("add", "add", "fadd"), ("sub", "sub", "fsub"), ("mul", "mul", "fmul")),
    ("truediv", "", "fdiv"),
    *(("and_", "and_"), ("or_", "or_"), ("xor", "xor"), ("lshift", "shl"), ("rshift", "lshr")),
):
    _define_operator(*_operator)
for _comparison in (("eq", "=="), ("gt", ">")):
    _define_comparison(*_comparison)
_define(
    operator.invert, lambda a: _lanes_among(a), lambda call: call.builder.not_(*call.values), _ONE
)
_define(
    load,
    lambda array, start: _Type(array.dtype, 8 * _BYTES // array.dtype.bitwidth),
    _emit_load,
    (types.Array, types.Integer),
)
_define(
    store,
    lambda array, start, lanes: types.none if array.layout == "C" else None,
    _emit_store,
    (types.Array, types.Integer, _Type),
)
_define(
    where,
    lambda mask, if_set, otherwise: if_set,
    lambda call: call.builder.select(*call.values),
    (_Type, _Type, types.Any),
)
_define(
    multiply_add, lambda lanes, factor, term: lanes, _emit_multiply_add, (_Type, types.Any, _Type)
)
_define(exponent, lambda lanes: lanes, _emit_exponent, _ONE)
_define(mantissa, lambda lanes: lanes, _emit_mantissa, _ONE)
_define(largest, lambda lanes: lanes.element, _emit_largest, _ONE)
_define(total, lambda lanes: lanes.element, lambda call: call.fold(call.builder.fadd), _ONE)
_define(set_bits, lambda mask: types.int64, _emit_set_bits, _ONE)
_define(any_set, lambda value: types.boolean, _emit_any_set, _ONE, (types.Integer,))
