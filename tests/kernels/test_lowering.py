"""What `lowering` writes out itself gives what Python and NumPy give."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numba.core import config
from numba.core.runtime import _nrt_python, rtsys

from sqlad.kernels.compiler import kernel, vector_kernel

pytestmark = pytest.mark.skipif(config.DISABLE_JIT, reason="nothing is compiled")
BOUND = st.integers(-7, 7)


@kernel
def views(table, start, stop, row):
    table[row, -1, row] += 0.5
    table[row][0][row] = start
    return table[start:stop], table[row, start:], table[:stop, row], table[:, start:stop, row][::2], table[row, 1, -2]


@given(BOUND, BOUND, st.integers(-3, 2))
def test_indices_wrap_and_slices_are_clamped(start, stop, row):
    ours, theirs = (np.arange(60.0).reshape(3, 4, 5) for _ in range(2))
    for found, expected in zip(views(ours, start, stop, row), views.py_func(theirs, start, stop, row), strict=True):
        np.testing.assert_array_equal(found, expected, strict=True)
    np.testing.assert_array_equal(ours, theirs)


@kernel
def counted(start, stop, step):
    total = last = 0
    for last in range(start, stop):
        for inner in range(last):
            total = 3 * total % 1009 + inner
    for number in range(start, stop, step):
        total = 3 * total % 1009 + number
    return total, last, min(start, stop / 2, step), max(start, 0.5), int(start / 3), int(start > stop)


@given(BOUND, BOUND, BOUND.filter(bool))
def test_ranges_and_extremes(start, stop, step):
    assert counted(start, stop, step) == counted.py_func(start, stop, step)


@vector_kernel
def extremes(values):
    low = high = values[0]
    for row in range(len(values)):
        low, high = min(low, values[row]), max(high, values[row])
    return low, high, max(low, 0.5, -len(values))


@given(st.lists(st.floats(-8, 8, width=32), min_size=1, max_size=200))
def test_extremes_along_a_loop(values):
    assert extremes(np.array(values, np.float32)) == extremes.py_func(values)


@kernel
def table_of(rows):
    return np.zeros((rows, 7, 5), np.float32)


@pytest.mark.parametrize("rows", [0, 3, 100_000])
def test_an_array_of_any_size_starts_on_a_cache_line(rows):
    table, expected = table_of(rows), table_of.py_func(rows)
    assert np.array_equal(table, expected) and table.flags.c_contiguous and (table.ctypes.data % 64 == 0 or not rows)


@kernel
def last_row(rows):
    marks = np.zeros((rows, 3), np.bool_)
    for row in range(rows):
        spare = np.empty(2)[1:]
        spare[0] = row
        marks[row, 1] = spare[0]
    return marks[-1]


def test_a_view_keeps_its_array_and_nothing_else():
    assert last_row(4).tolist() == [False, True, False]
    _nrt_python.memsys_enable_stats()
    try:
        before = rtsys.get_allocation_stats()
        kept = last_row(4)
        after = rtsys.get_allocation_stats()
    finally:
        _nrt_python.memsys_disable_stats()
    assert (after.mi_alloc - before.mi_alloc, after.mi_free - before.mi_free) == (5, 4) and kept[1]
    with pytest.raises(ValueError, match="negative"):
        last_row(-1)
