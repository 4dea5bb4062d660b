"""Lets a kernel call a separately compiled function, such as a user's index, by its address.

The kernel knows only the address, so one cached kernel serves every such function. The arguments
are integers and C-contiguous arrays, in tuples that may be nested. They are passed in a "parcel",
which is a buffer of 64-bit words. An array is passed as its address and its shape only: copying
numba's seven words for each array would take as long as the rest of a slot.
"""

import contextlib
from collections.abc import Callable, Iterator
from itertools import count
from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, overload

_WORD, _PARCEL = ir.IntType(64), types.CPointer(types.int64)


class Callee:
    """A function compiled so that a kernel can call it with `call_at`.

    `function` takes one tuple, which must have the same types as `example`. Nothing checks that
    when it is called. An exception ends the function, but the caller does not see it and goes on.
    """

    def __init__(self, function: Callable[[Any], None], example: tuple[Any, ...]) -> None:
        self._function, kind = function, numba.typeof(example)
        options = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}
        # We cannot use `inlined`, which registers the function in this process only. cloudpickle
        # may send this object to another process.
        body = numba.njit(forceinline=True, **options)(function)
        self._entry = numba.njit(**options)(lambda parcel: body(_unpack(parcel, kind)))

    def address(self) -> Any:
        """Return the address to give to `call_at`. The first call compiles the function.

        The address is valid only in this process, and only while this object exists.
        """
        if numba.config.DISABLE_JIT:
            return self._function
        self._entry.compile((_PARCEL,))
        compiled = self._entry.overloads[(_PARCEL,)]
        return compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)


def call_at(address: Any, arguments: tuple[Any, ...]) -> None:
    """Call the `Callee` at `address` with the tuple `arguments`, and ignore any exception.

    This body runs only when compiling is off. The "address" is then the Python function itself.
    """
    with contextlib.suppress(Exception):
        address(arguments)


def _to_words(context: Any, builder: Any, kind: Any, value: Any) -> Iterator[Any]:
    """Generate the LLVM code that flattens `value`, of numba type `kind`, into 64-bit words."""
    if isinstance(kind, types.BaseTuple):
        for part, item in zip(kind, cgutils.unpack_tuple(builder, value), strict=True):
            yield from _to_words(context, builder, part, item)
    elif isinstance(kind, types.Array):
        assert kind.layout == "C"
        array = context.make_array(kind)(context, builder, value)
        yield builder.ptrtoint(array.data, _WORD)
        yield from cgutils.unpack_tuple(builder, array.shape)
    else:
        assert kind == types.int64
        yield value


def _from_words(context: Any, builder: Any, kind: Any, take: Callable[[], Any]) -> Any:
    """Generate the LLVM code that undoes `_to_words`. `take` returns the next word."""
    if isinstance(kind, types.BaseTuple):
        items = [_from_words(context, builder, part, take) for part in kind]
        return context.make_tuple(builder, kind, items)
    if not isinstance(kind, types.Array):
        return take()
    array = context.make_array(kind)(context, builder)
    data, shape = builder.inttoptr(take(), array.data.type), [take() for _ in range(kind.ndim)]
    strides = [_WORD(kind.dtype.bitwidth // 8)]
    for length in shape[:0:-1]:
        strides.insert(0, builder.mul(strides[0], length))
    context.populate_array(
        array, data=data, shape=shape, strides=strides, itemsize=strides[-1], meminfo=None
    )
    return array._getvalue()  # noqa: SLF001


def _send(typing_context: Any, address: Any, arguments: Any) -> Any:
    """Define the intrinsic that packs the arguments into a parcel and calls the address."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        words = list(_to_words(context, builder, arguments, values[1]))
        parcel = cgutils.alloca_once(builder, _WORD, len(words))
        for place, word in enumerate(words):
            builder.store(word, builder.gep(parcel, [_WORD(place)]))
        shape = context.call_conv.get_function_type(types.none, [_PARCEL])
        function = builder.inttoptr(values[0], shape.as_pointer())
        context.call_conv.call_function(builder, function, types.none, [_PARCEL], [parcel])
        return context.get_dummy_value()

    return types.none(types.int64, arguments), emit


def _receive(typing_context: Any, parcel: Any, kind: Any) -> Any:
    """Define the intrinsic that unpacks a parcel into a tuple of the type `kind`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        words = (builder.load(builder.gep(values[0], [_WORD(place)])) for place in count())
        return _from_words(context, builder, kind.instance_type, words.__next__)

    return kind.instance_type(parcel, kind), emit


_call_at, _unpack = map(intrinsic, (_send, _receive))
overload(call_at, inline="always")(
    lambda address, arguments: lambda address, arguments: _call_at(address, arguments)
)
