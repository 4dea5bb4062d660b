"""Lets a kernel read an array of 64-bit words as an array of another type, at no cost.

numba's own slices and `view` check their sizes on every call. In a rule that is called in every
slot, those checks take a noticeable share of the time.
"""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic, overload

from markov_downlink._support.arrays import Array, Ints

WORD_BYTES = 8


def split_words(words: Ints, dtype: Any, count: int) -> tuple[Array, Ints]:
    """Split an int64 array in two: `count` elements of type `dtype`, and the int64s after them.

    Both results are views of `words`. The `count` elements must fill a whole number of 64-bit
    words. Compiled code does not check that they fit.
    """
    end = count * np.dtype(dtype).itemsize // WORD_BYTES
    if end > words.size:
        raise IndexError(f"{count} elements of {dtype} need {end} words, but {words.size} are left")
    return words[:end].view(dtype), words[end:]


def _split(typing_context: Any, words: Any, dtype: Any, count: Any) -> Any:
    """Define the intrinsic behind `split_words`."""
    assert (words.dtype, words.ndim, words.layout) == (types.int64, 1, "C")
    part = words.copy(dtype=dtype.dtype)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        whole = context.make_array(words)(context, builder, values[0])
        length = values[2]

        def array_at(kind: Any, start: Any, size: Any, item_bytes: int) -> Any:
            array, step = context.make_array(kind)(context, builder), size.type(item_bytes)
            data = builder.bitcast(start, array.data.type)
            context.populate_array(
                array, data=data, shape=[size], strides=[step], itemsize=step, meminfo=None
            )
            return array._getvalue()  # noqa: SLF001

        item_bytes = context.get_abi_sizeof(context.get_data_type(part.dtype))
        end = builder.sdiv(builder.mul(length, length.type(item_bytes)), length.type(WORD_BYTES))
        after, left = builder.gep(whole.data, [end]), builder.sub(whole.nitems, end)
        views = (
            array_at(part, whole.data, length, item_bytes),
            array_at(words, after, left, WORD_BYTES),
        )
        return context.make_tuple(builder, signature.return_type, views)

    return types.Tuple([part, words])(words, dtype, types.intp), emit


_split_words = intrinsic(_split)
overload(split_words, inline="always")(
    lambda words, dtype, count: lambda words, dtype, count: _split_words(words, dtype, count)
)
