"""The list scalars against their definitions."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from naive import discords as naive

from sqlad.errors import SqladError
from sqlad.kernels import distances
from sqlad.kernels.distances import MEASURES, distance
from sqlad.kernels.symbols import breakpoints, paa, sax, window_words, znorm

seeded = settings(derandomize=True, deadline=None, max_examples=50, database=None)
lists = st.lists(st.integers(-50, 50), min_size=1, max_size=30).map(lambda values: np.array(values) / 7)


@seeded
@given(x=lists, data=st.data(), alphabet=st.integers(2, 26))
def test_symbols_equal_their_definitions(x, data, alphabet):
    segments = data.draw(st.integers(1, len(x)))
    assert znorm(x) == pytest.approx(naive.znorm(x))
    assert paa(x, segments) == pytest.approx(naive.paa(x, segments))
    assert sax(x, segments, alphabet) == naive.sax(x, segments, alphabet)


def test_breakpoints_are_the_papers_table_3():
    assert breakpoints(4) == pytest.approx([-0.67, 0, 0.67], abs=0.005)
    assert breakpoints(5) == pytest.approx([-0.84, -0.25, 0.25, 0.84], abs=0.005)


def test_window_words_spell_each_windows_sax():
    values = np.random.default_rng(0).normal(size=80).cumsum()
    windows = np.lib.stride_tricks.sliding_window_view(values, 12)
    expected = [int(naive.sax(window, 4, 3).translate(str.maketrans("abc", "012")), 3) for window in windows]
    assert window_words(values, 12, 1 / windows.std(axis=1), 4, 3).tolist() == expected


@pytest.mark.parametrize(("factor", "level"), [(1, 1e9), (1e-7, 0), (1e-300, 0), (1e300, 0)])
def test_flatness_is_relative(factor, level):
    x = np.array([1.0, 2, 4, 3])
    assert znorm(x * factor + level) == pytest.approx(naive.znorm(x))
    assert not znorm(np.full(7, 0.1 * factor + level)).any()


def test_rounding_error_is_flat():
    assert not znorm(np.array([0.3, 0.1 + 0.2, 0.3])).any()


@seeded
@given(x=lists, y=lists)
def test_distances_equal_their_definitions(x, y):
    assert distance(x, y, "sbd") == pytest.approx(naive.sbd(x, y))
    assert distance(x, y, "wasserstein") == pytest.approx(naive.wasserstein(x, y))
    x, y = x[: len(y)], y[: len(x)]
    assert distance(x, y, "wasserstein") == pytest.approx(naive.wasserstein(x, y))
    assert distance(x, y, "euclidean") == pytest.approx(np.linalg.norm(x - y))
    assert distance(x, y, "znorm") == pytest.approx(np.linalg.norm(naive.znorm(x) - naive.znorm(y)))


@pytest.mark.parametrize("sizes", [(2, 2), (9, 8), (9, 9), (5, 40)])
def test_sbd_by_fft(monkeypatch, sizes):
    monkeypatch.setattr(distances, "DIRECT_PRODUCTS", 0)
    x, y = (np.random.default_rng(size + seed).normal(size=size) for seed, size in enumerate(sizes))
    assert distance(x, y, "sbd") == pytest.approx(naive.sbd(x, y))


def test_flat_lists():
    flat, ramp = np.ones(9), np.arange(9.0)
    assert [distance(flat, flat * 2, measure) for measure in ("znorm", "sbd")] == [0, 0]
    assert [distance(flat, ramp, measure) for measure in ("znorm", "sbd")] == pytest.approx([3, 1])


@pytest.mark.parametrize(
    ("function", "arguments", "message"),
    [
        (paa, (0,), "segments is 0.*from 1"),
        (paa, (5,), "segments is 5.*4"),
        (sax, (2, 1), "alphabet is 1.*2 to 26"),
        (sax, (2, 27), "alphabet is 27.*2 to 26"),
        (distance, (np.ones(3), "znorm"), "4 and 3 values"),
        (distance, (np.ones(1), "euclidean"), "4 and 1 values"),
        (distance, (np.ones(4), "dtw"), f"'dtw'.*{', '.join(MEASURES)}"),
    ],
)
def test_wrong_arguments(function, arguments, message):
    with pytest.raises(SqladError, match=message):
        function(np.arange(4.0), *arguments)
