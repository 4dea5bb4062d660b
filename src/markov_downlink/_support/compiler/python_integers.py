"""Compiles a user's function so that its integer arithmetic gives Python's results.

In numba an integer has 64 bits: `2 ** -1` is 0, and `2 ** 64` wraps around. An extra compiler pass
replaces each such operation with a checked one, in the function and in the `numba.njit` functions
that it calls. Arithmetic on floats stays as it is.

This rests on numba's internals, so import it only when there is a function to compile.
"""

import operator
from typing import Any

import numba
from numba import types
from numba.core import ir
from numba.core.compiler import Compiler, DefaultPassBuilder
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.typed_passes import type_inference_stage
from numba.core.untyped_passes import LiteralPropagationSubPipelinePass

from markov_downlink._support.blame import place
from markov_downlink._support.compiler.integer_operations import OPERATIONS, checked
from markov_downlink._support.compiler.integer_uses import POWERS, ROUNDINGS, SUMS, IntegerUses, Use

_DIVISIONS = (operator.floordiv, operator.mod)
_ANY_DIVISIONS = (*_DIVISIONS, operator.ifloordiv, operator.imod)
# The checked operations stay further than this from the limits of 64 bits.
_SAFE_TO_ADD = 2**31


def compile_with_python_integers(function: Any) -> Any:
    """Return `function` as a `numba.njit` function whose integer arithmetic follows Python's.

    The caller must use its result as a float. An index past the end of an array raises an error.
    """
    return _jit(function, frozenset({Use.REAL}), {}, {"error_model": "numpy"})


def _jit(function: Any, uses: frozenset[Use], copies: dict[Any, Any], options: Any) -> Any:
    class WithPythonIntegers(Compiler):  # type: ignore[misc]
        def define_pipelines(self) -> list[Any]:
            self.state.result_uses, self.state.helper_copies = uses, copies
            passes = DefaultPassBuilder.define_nopython_pipeline(self.state)
            passes.add_pass_after(_CheckIntegers, LiteralPropagationSubPipelinePass)
            passes.finalize()
            return [passes]

    # A position past the end of a table must be an error, and not a stray number.
    options = options | {"nopython": True, "boundscheck": True}
    return numba.jit(pipeline_class=WithPythonIntegers, **options)(function)


def _copy_of(helper: Any, uses: set[Use], copies: dict[Any, Any]) -> Any:
    """Return a copy of the user's `numba.njit` function `helper`, with checked integer operations.

    `uses` says how the caller uses its result. The copy is kept in the dictionary `copies`, and the
    user's own function is left as it is.
    """
    key = helper, frozenset(uses)
    if key not in copies:
        declared = [] if helper._can_compile else helper.nopython_signatures  # noqa: SLF001
        if any(isinstance(signature.return_type, types.Integer) for signature in declared):
            uses = {Use.WHOLE}
        options = helper.targetoptions | {"locals": helper.locals}
        copies[key] = _jit(helper.py_func, frozenset(uses), copies, options)
        for signature in declared:
            copies[key].compile(signature)
        copies[key].disable_compile(bool(declared))
    return copies[key]


@register_pass(mutates_CFG=False, analysis_only=False)
class _CheckIntegers(FunctionPass):  # type: ignore[misc]
    _name = "markov_downlink_check_integers"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        code = state.func_ir
        _make_long_constants_floats(code)
        inferred = type_inference_stage(
            state.typingctx, state.targetctx, code, state.args, None, state.locals
        )
        uses = IntegerUses(code, inferred.typemap, state.result_uses)
        for block in code.blocks.values():
            for statement in list(block.find_insts(ir.Assign)):
                if (helper := uses.helper(statement.value)) is not None:
                    copy = _copy_of(helper, uses.of(statement.target), state.helper_copies)
                    statement.value.func = _name_before(statement, block, copy, code)
                elif (operation := _checked_form(statement, uses, inferred.typemap)) is not None:
                    callee = _name_before(statement, block, operation, code)
                    operands, old = uses.operation(statement.value)[1], statement.value
                    statement.value = ir.Expr.call(callee, operands, (), statement.loc)
                    _redefine(statement, old, code)
        # The new functions are not known to the type inference that follows until it is told.
        state.typingctx.refresh()
        return True


def _checked_form(statement: Any, uses: IntegerUses, kinds: Any) -> Any:
    """Return the function that must replace a statement's operation, or None if it is safe."""
    function, operands = uses.operation(statement.value)
    result, needs = statement.target, uses.of(statement.target)
    if function not in OPERATIONS or not getattr(kinds[result.name], "signed", False):
        return None
    if function in ROUNDINGS and len(operands) > 1:
        return None
    constants = [uses.constant(operand) for operand in operands]
    if function in SUMS and any(one is not None and abs(one) < _SAFE_TO_ADD for one in constants):
        return None
    if function in _DIVISIONS and constants[1]:
        return None
    if function in (*SUMS, operator.mul, operator.pow) and needs == {Use.LOW_BITS}:
        return None
    is_whole = bool(needs & {Use.WHOLE, Use.LOW_BITS})
    if function in ROUNDINGS and is_whole and uses.is_integer(operands[0]):
        return None
    return checked(
        function,
        place(statement.loc.filename, statement.loc.line),
        is_whole=is_whole or (Use.EXPONENT in needs and function not in POWERS),
        may_be_huge=uses.may_be_huge(result),
        is_capped=needs == {Use.CAPPED},
    )


def _name_before(statement: Any, block: Any, function: Any, code: Any) -> Any:
    """Assign `function` to a new variable just before `statement`, and return the variable."""
    variable = block.scope.redefine("$checked", statement.loc)
    assignment = ir.Assign(ir.Global("checked", function, statement.loc), variable, statement.loc)
    position = next(i for i, other in enumerate(block.body) if other is statement)
    block.body.insert(position, assignment)
    _redefine(assignment, None, code)
    return variable


def _redefine(statement: Any, old: Any, code: Any) -> None:
    """Update numba's record of the values that a variable is given."""
    definitions = code._definitions.setdefault(statement.target.name, [])  # noqa: SLF001
    definitions[:] = [*(one for one in definitions if one is not old), statement.value]


def _make_long_constants_floats(code: Any) -> None:
    """Replace each integer constant in `code` that does not fit in 64 bits by a float, in place.

    Numba has no type for a constant such as 10**20. The divisor of `%` or `//` is left as it is,
    because a float cannot stand in for it.
    """
    statements = [one for block in code.blocks.values() for one in block.find_insts(ir.Assign)]
    moduli = {
        division.rhs.name
        for block in code.blocks.values()
        for division in block.find_exprs()
        if division.op in ("binop", "inplace_binop") and division.fn in _ANY_DIVISIONS
    }
    for statement in statements:
        source = statement.value
        is_constant = isinstance(source, ir.Const | ir.Global | ir.FreeVar)
        if not is_constant or not isinstance(source.value, int) or statement.target.name in moduli:
            continue
        if not -(2**63) <= source.value < 2**64:
            source.value = float(source.value)
