"""Finds out how a function uses each of its integers, from numba's typed intermediate code.

The use decides how an integer may be computed. `2 ** age` can be a float if it is only multiplied
by a belief. It must stay an integer if it is a position in a table.
"""

import enum
import math
import operator
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
from numba import types
from numba.core import ir

POWERS = (operator.pow, operator.lshift)
SUMS = (operator.add, operator.sub)
ROUNDINGS = (int, round, math.floor, math.ceil, math.trunc)

_ALIASES = {pow: operator.pow, np.power: operator.pow}
_COMPARISONS = (operator.lt, operator.le, operator.gt, operator.ge, operator.eq, operator.ne)
_SELECTIONS = (min, max, abs, np.minimum, np.maximum, np.abs, operator.neg, operator.pos)
_COPY = "copy"
# A product of a few 64-bit integers, each to at most this power, still fits in a float.
_SMALL_EXPONENT = 4


class Use(enum.Enum):
    """What the code that reads an integer needs of it."""

    REAL = enum.auto()  # Its value as a float.
    CAPPED = enum.auto()  # As REAL, but infinity may stand for a huge value, as in min(x, 100).
    EXPONENT = enum.auto()  # As REAL, but an integer makes the power faster.
    LOW_BITS = enum.auto()  # Only bits that an overflow leaves right, as in x & 255.
    WHOLE = enum.auto()  # The exact integer, as in TABLE[x] or x % 3.


class IntegerUses:
    """The uses of every integer variable of one function.

    Args:
        code: the function in numba's intermediate form, with one assignment to each variable.
        kinds: the numba type of each variable.
        result_uses: how the caller uses the function's result.
    """

    def __init__(self, code: Any, kinds: Any, result_uses: frozenset[Use]) -> None:
        self._kinds, self._result_uses = kinds, result_uses
        self._uses: dict[str, set[Use]] = defaultdict(set)
        self._huge: set[str] = set()
        statements = [statement for block in code.blocks.values() for statement in block.body]
        # A loop can carry a value back to an earlier line, so repeat until nothing is added.
        while huge := {one.target.name for one in statements if self._turns_huge(one)}:
            self._huge |= huge
        has_changed = True
        while has_changed:
            has_changed = False
            for statement in reversed(statements):
                for variable, uses in self._reads(statement):
                    has_changed |= not uses <= self._uses[variable.name]
                    self._uses[variable.name] |= uses

    def of(self, variable: Any) -> set[Use]:
        """Return all the ways in which this variable is used."""
        return self._uses[variable.name] if self.is_integer(variable) else {Use.REAL}

    def is_integer(self, variable: Any) -> bool:
        return isinstance(self._kinds[variable.name], types.Integer | types.Boolean)

    def may_be_huge(self, variable: Any) -> bool:
        """Return whether this integer may be too large even for a float."""
        return variable.name in self._huge

    def constant(self, variable: Any) -> int | None:
        """Return the value of an integer that is known at compile time, or else None."""
        value = getattr(self._kinds[variable.name], "literal_value", None)
        return value if isinstance(value, int) else None

    def operation(self, value: Any) -> tuple[Any, list[Any]]:
        """Return the pair (function, operands) for an expression in numba's intermediate code.

        The function is the Python function that the expression applies. It is `_COPY` if the
        expression only passes a value on, and None if it is unknown.
        """
        if isinstance(value, ir.Var):
            return _COPY, [value]
        if not isinstance(value, ir.Expr):
            return None, []
        if value.op == "phi":
            return _COPY, [one for one in value.incoming_values if isinstance(one, ir.Var)]
        if value.op in ("cast", "unary"):
            return _COPY if value.op == "cast" else value.fn, [value.value]
        if value.op in ("binop", "inplace_binop"):
            return value.fn if value.op == "binop" else value.immutable_fn, [value.lhs, value.rhs]
        if value.op == "call" and not value.kws and not value.vararg:
            function = getattr(self._kinds[value.func.name], "typing_key", None)
            return _ALIASES.get(function, function), list(value.args)
        return None, value.list_vars()

    def helper(self, value: Any) -> Any:
        """Return the `numba.njit` function that an expression calls, or None."""
        if isinstance(value, ir.Expr) and value.op == "call":
            return getattr(self._kinds[value.func.name], "dispatcher", None)
        return None

    def _turns_huge(self, statement: Any) -> bool:
        if not isinstance(statement, ir.Assign) or self.may_be_huge(statement.target):
            return False
        if not self.is_integer(statement.target):
            return False
        function, operands = self.operation(statement.value)
        if function in POWERS and (self.constant(operands[1]) or math.inf) > _SMALL_EXPONENT:
            return True
        is_unknown = function in ROUNDINGS or self.helper(statement.value) is not None
        return is_unknown or any(map(self.may_be_huge, operands))

    def _reads(self, statement: Any) -> Iterator[tuple[Any, set[Use]]]:
        """Yield each variable that a statement reads, and how the statement uses it."""
        if isinstance(statement, ir.Assign):
            function, operands = self.operation(statement.value)
            for position, operand in enumerate(operands):
                others = operands[:position] + operands[position + 1 :]
                yield operand, self._of_operand(function, position, others, statement.target)
        elif isinstance(statement, ir.Return):
            yield statement.value, set(self._result_uses)
        elif isinstance(statement, ir.SetAttr) and self._is_float_field(statement):
            yield statement.value, {Use.REAL}
        else:
            yield from ((variable, {Use.WHOLE}) for variable in statement.list_vars())

    def _is_float_field(self, statement: Any) -> bool:
        record = self._kinds[statement.target.name]
        return isinstance(record, types.Record) and record.typeof(statement.attr) == types.float64

    def _of_operand(self, function: Any, position: int, others: list[Any], result: Any) -> set[Use]:
        uses = self.of(result)
        if function is _COPY:
            return uses
        is_divisor = function is operator.truediv and position == 1
        if is_divisor or function in (min, np.minimum, *_COMPARISONS):
            # Infinity is safe only beside a number that is surely smaller.
            real = Use.REAL if any(map(self.may_be_huge, others)) else Use.CAPPED
            is_whole = function in _SELECTIONS and uses - {Use.REAL, Use.CAPPED}
            return {Use.WHOLE if is_whole else real}
        if function is operator.pow and position == 1:
            return {Use.WHOLE if uses & {Use.WHOLE, Use.LOW_BITS} else Use.EXPONENT}
        is_added = function is operator.add or (function is operator.sub and position == 0)
        if is_added and not any(map(self.may_be_huge, others)):
            return uses
        if function in (*SUMS, operator.mul) or (function in POWERS and position == 0):
            return {Use.REAL if use is Use.CAPPED else use for use in uses}
        if function in _SELECTIONS or (function in ROUNDINGS and not others):
            return {{Use.CAPPED: Use.REAL, Use.LOW_BITS: Use.WHOLE}.get(use, use) for use in uses}
        if self._keeps_low_bits(function, position, others, uses):
            return {Use.LOW_BITS}
        is_real = isinstance(self._kinds[result.name], types.Float) and _takes_floats(function)
        return {Use.REAL if is_real or function is bool else Use.WHOLE}

    def _keeps_low_bits(self, function: Any, position: int, others: Any, uses: set[Use]) -> bool:
        if function in (operator.and_, operator.or_, operator.xor) and uses == {Use.LOW_BITS}:
            return True
        constant = self.constant(others[0]) if len(others) == 1 else None
        if constant is None or not 0 < constant < 2**63:
            return False
        is_modulus = function is operator.mod and position == 0 and constant.bit_count() == 1
        return is_modulus or function is operator.and_


def _takes_floats(function: Any) -> bool:
    """Return whether a function with a float result accepts a float in place of any integer."""
    if function in (math.ldexp, np.ldexp):
        return False
    is_draw = isinstance(getattr(function, "__self__", None), np.random.RandomState)
    is_math = getattr(function, "__module__", None) in ("math", "_operator", "random")
    return is_draw or is_math or isinstance(function, np.ufunc) or function is float
