"""Compiled integer operations that give Python's result or raise an error, and never wrap around.

Each operation has two forms. The real form returns a float, so it can pass 64 bits or be a
fraction. The whole form returns a 64-bit integer, and a flag that says whether it is right.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic, register_jitable

from markov_downlink._support.errors import IntegerRangeError

# A little below 2**63, so that rounding cannot hide an overflow.
_LARGEST_WHOLE = 9.223372e18
_LARGEST_EXACT_FLOAT = 2.0**53
# Python itself could not compute a power with a larger exponent.
_LARGEST_EXPONENT = 1e9


@register_jitable  # type: ignore[untyped-decorator]
def _power(base: float, exponent: float) -> float:
    # Multiplying is faster than `pow`, and is exact while the result is small.
    if abs(exponent) < 64 and exponent == int(exponent):
        result = base ** int(abs(exponent))
        if 0 < abs(result) < _LARGEST_EXACT_FLOAT:
            return result if exponent >= 0 else 1 / result
    is_undefined = exponent > _LARGEST_EXPONENT or (base == 0 and exponent < 0)
    return math.nan if is_undefined and abs(base) != 1 else math.pow(base, exponent)


@register_jitable  # type: ignore[untyped-decorator]
def _shifted(value: float, places: float) -> float:
    if places < 0:
        return math.nan
    return value * _power(2.0, places) if value else 0.0


_REAL: dict[Any, Callable[..., float]] = {
    operator.add: operator.add,
    operator.sub: operator.sub,
    operator.mul: operator.mul,
    operator.pow: _power,
    operator.lshift: _shifted,
    int: np.trunc,
    math.trunc: np.trunc,
    math.floor: np.floor,
    math.ceil: np.ceil,
    round: np.rint,
}
_WHOLE: dict[Any, Callable[..., tuple[int, bool]]] = {
    operator.add: lambda a, b: (a + b, abs(float(a) + b) < _LARGEST_WHOLE),
    operator.sub: lambda a, b: (a - b, abs(float(a) - b) < _LARGEST_WHOLE),
    operator.mul: lambda a, b: (a * b, abs(float(a) * b) < _LARGEST_WHOLE),
    operator.pow: lambda a, b: (
        a**b,
        (b >= 0 or abs(a) == 1) and abs(_power(float(a), float(b))) < _LARGEST_WHOLE,
    ),
    operator.lshift: lambda a, b: (
        a << (b & 63),
        abs(_shifted(float(a), float(b))) < _LARGEST_WHOLE,
    ),
    operator.rshift: lambda a, b: (a >> (min(b, 63) & 63), b >= 0),
    operator.floordiv: lambda a, b: (a // (b or 1), b != 0),
    operator.mod: lambda a, b: (a % (b or 1), b != 0),
}
OPERATIONS = (*_REAL, *_WHOLE)

_PAST_64_BITS = (
    "a result that is used as an integer is a fraction, or does not fit in 64 bits. Write the "
    "calculation with floats, such as 2.0 ** n, or limit it with min()"
)
_UNDEFINED = "an integer is divided by zero or shifted by a negative count. Handle that case first"
_PAST_FLOATS = (
    "an integer result is undefined, or too large for a float (above 1e308). Use its logarithm, "
    "which ranks the users in the same order, or limit the exponent with min()"
)


def checked(
    function: Any, where: str, *, is_whole: bool, may_be_huge: bool, is_capped: bool
) -> Any:
    """Return a version of an integer operation for compiled code to call.

    Args:
        function: one of `OPERATIONS`.
        where: the file and line to name in an `IntegerRangeError`.
        is_whole: whether the result must be an integer.
        may_be_huge: whether the result may be too large for a float, and so needs a check.
        is_capped: whether infinity may stand for such a result, if it is positive.
    """

    def typed(*kinds: Any) -> Any:
        has_integers = not any(isinstance(kind, types.Float) for kind in kinds)
        if function in _WHOLE and (function not in _REAL or (is_whole and has_integers)):
            return types.int64(types.int64, types.int64), emit_whole
        result = types.int64 if is_whole and function not in _WHOLE else types.float64
        return result(*[types.float64] * len(kinds)), emit_real

    def require(context: Any, builder: Any, is_right: Any, problem: str) -> None:
        with builder.if_then(builder.not_(is_right), likely=False):
            context.call_conv.return_user_exc(builder, IntegerRangeError, (where, problem))

    def emit_whole(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pair = types.Tuple([types.int64, types.boolean])(*signature.args)
        result = context.compile_internal(builder, _WHOLE[function], pair, values)
        problem = _PAST_64_BITS if function in _REAL else _UNDEFINED
        require(context, builder, builder.extract_value(result, 1), problem)
        return builder.extract_value(result, 0)

    def emit_real(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        compute = context.typing_context.resolve_value_type(_REAL[function])
        real = context.typing_context.resolve_function_type(compute, signature.args, {})
        result = context.get_function(compute, real)(builder, values)
        is_integer = signature.return_type == types.int64
        limit = _LARGEST_WHOLE if is_integer else math.inf
        if is_integer or may_be_huge or function in (operator.pow, operator.lshift):
            below = builder.fcmp_ordered("<=" if is_capped else "<", result, result.type(limit))
            above = builder.fcmp_ordered(">", result, result.type(-limit))
            problem = _PAST_64_BITS if is_integer else _PAST_FLOATS
            require(context, builder, builder.and_(below, above), problem)
        # Adding zero turns -0.0, which no integer is, into 0.0.
        result = builder.fadd(result, result.type(0.0))
        return context.cast(builder, result, types.float64, signature.return_type)

    if function in _WHOLE:
        return intrinsic(lambda context, left, right: typed(left, right))
    return intrinsic(lambda context, value: typed(value))
