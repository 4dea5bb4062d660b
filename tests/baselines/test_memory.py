"""The parts of a policy's memory, compiled and in plain Python."""

import numba
import numpy as np
import pytest

from markov_downlink._support.arrays import record_of
from markov_downlink.baselines.base import MEMORY_START, first_part, first_record, next_part, pack

CLOCK = record_of(slots=np.int64)
USER = record_of(uses=np.int64, share=np.float64)


def write(memory):
    first_record(memory, CLOCK).slots += 7
    _, rest = first_part(memory, CLOCK, 1)
    users, rest = next_part(rest, USER, 2)
    users[1].uses, users[0].share = 5, 0.5
    next_part(rest, np.float32, 2)[0][1] = 2


@pytest.mark.parametrize("function", [write, numba.njit(write)], ids=["python", "compiled"])
def test_the_parts_are_views_in_the_order_in_which_they_were_packed(function):
    stream = np.zeros(MEMORY_START, np.int64)
    memory = pack(stream, np.ones(1, CLOCK), np.zeros(2, USER), np.zeros(2, np.float32))
    function(memory)
    half, floats = np.float64(0.5).view(np.int64), np.float32([0, 2]).view(np.int64)[0]
    assert memory.tolist() == [0, 0, 8, 0, half, 5, 0, floats]


@pytest.mark.parametrize(
    ("dtype", "message"),
    [(record_of(flag=np.bool_), "use np.int64"), (record_of(mean=np.float64), "rename that field")],
)
def test_a_part_that_would_be_misread_is_refused(dtype, message):
    with pytest.raises(TypeError, match=message):
        pack(np.zeros(8, dtype))
