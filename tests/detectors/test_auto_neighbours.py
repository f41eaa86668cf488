"""The kernels of `auto` that describe windows and spread their distances over rows."""

from itertools import pairwise

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from naive import neighbours as naive
from strategies import marks, randoms, uneven

from sqlad.detectors.auto import neighbours, windows


@settings(max_examples=20)
@given(randoms, st.sampled_from([8, 16, 32, 128]), st.sampled_from([32, 96, 320]), st.sampled_from([0, 1e6]))
def test_descriptions_equal_their_twin(random, length, references, sentinel):
    values, slots = uneven(random, 600), np.arange(600) * 2 - 77
    values[-1] += sentinel
    halves, spare = windows.single_rows(values), np.zeros((windows.STATISTICS, 600))
    for power in range(length.bit_length() - 2):
        windows.double(halves, 2**power, spare)
        halves, spare = spare, halves
    starts = np.r_[np.sort(random.permutation(600 - length)[:references]), 0, 599 - length, 600 - length]
    found = windows.describe(halves, length, starts, references, slots, 0.01)[:, : len(starts)]
    expected = naive.describe(values, length, starts, references, slots, 0.01)
    np.testing.assert_allclose(found, expected, atol=0.02, rtol=0.01)


@given(randoms, st.integers(8, 200), st.sampled_from([0, 1e-200, 1, 1e80]), st.sampled_from([0, -1e3, 9e99]))
def test_tamed_values_equal_their_twin(random, size, scale, sentinel):
    values, rows = uneven(random, size).round() * scale, np.flatnonzero(marks(random, size, 2))
    values[random.integers(size)] = sentinel
    for found, expected in zip(windows.tamed(values, rows), naive.tamed(values, rows), strict=True):
        np.testing.assert_allclose(found, expected)


@given(randoms, st.sampled_from([8, 16, 64]), st.sampled_from([200, 900, 12_000]), st.integers(0, 6), st.booleans())
def test_distances_spread_over_rows_as_in_the_twin(random, length, size, cuts, trained):
    segments, stride = list(pairwise(np.unique([0, *random.integers(length, size, cuts), size]))), max(length // 8, 4)
    ahead = np.concatenate([np.arange(last - first, 0, -1) for first, last in segments])
    opens = np.isin(range(size), segments) | (np.arange(size) % stride == 0)
    starts = np.flatnonzero((ahead == length) | ((ahead > length) & opens))
    distances = random.lognormal(size=(len(neighbours.SEARCHES), len(starts))).astype(np.float32)
    table = np.zeros((len(distances), 5 + size), np.float32)
    neighbours._spread_on_rows(distances, starts, ahead, length, stride, 0.5, trained, table, 5)
    assert not table[:, :5].any()
    for found, own in zip(table[:, 5:], distances + neighbours.OFFSETS[:, None], strict=True):
        np.testing.assert_allclose(
            2 * found, naive.spread_on_rows(own, starts, segments, length, stride, trained), atol=2e-3
        )
