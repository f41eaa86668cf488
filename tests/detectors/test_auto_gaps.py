"""Several spikes alike, which could pass for their series' way of behaving."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from naive import gaps as naive
from strategies import marks, randoms

import sqlad
from sqlad.detectors.auto import gaps


def measured(heights, teach, most_rows=gaps.FOR_STRETCHES):
    """The gaps, and the excesses."""
    tables = np.zeros((2, len(heights), 5 + len(teach)), np.float32)
    gaps.measure_gaps(heights.astype(np.float32), teach, most_rows, (0.5, 0.5), *tables, 5)
    return 2 * tables[..., 5:]


@given(randoms, st.integers(8, 700) | st.just(3000), st.sampled_from([gaps.FOR_STRETCHES, gaps.FOR_SPIKES]))
def test_the_gaps_equal_their_twin(random, size, most_rows):
    heights, teach = random.standard_t(3, (3, size)), marks(random, size)
    heights[:, random.integers(size, size=random.integers(16))] += random.uniform(4, 40)
    expected = np.stack([naive.measure_gaps(own, teach, most_rows) for own in heights], axis=1)
    np.testing.assert_allclose(measured(heights, teach, most_rows), expected, atol=0.02)


def test_a_spike_stands_no_less_clear_for_having_equals_or_betters():
    heights = np.tile(np.random.default_rng(0).random(500), (3, 1))
    heights[:, 250] = heights[1, ::100] = 5
    heights[2, 100] = 1e6
    alone, *others = measured(heights, np.ones(500, np.bool_))[0, :, 250]
    assert min(others) >= alone > 1


def test_dozens_of_peaks_stand_clear_though_a_few_lie_between_them_and_the_rest():
    heights = np.random.default_rng(0).random((1, 60_000))
    heights[0, ::1000], heights[0, 500:5500:1000] = 5, np.linspace(1.5, 4.5, 5)
    assert measured(heights, np.ones(60_000, np.bool_))[0, 0, ::1000].min() > 4


def test_a_spike_exceeds_light_tails_by_more_than_heavy_ones_with_the_same_usual_peak():
    random = np.random.default_rng(0)
    heights = np.abs([random.normal(size=16_000), random.standard_t(2, 16_000)])
    heights /= np.median(heights.reshape(2, 100, -1).max(axis=2), axis=1, keepdims=True)
    heights[:, 5000] = 3
    light, heavy = measured(heights, np.ones(16_000, np.bool_))[1, :, 5000]
    assert light > 3 * heavy > 0


@pytest.mark.parametrize(("size", "count"), [(120, 3), (300, 6), (1000, 4), (1000, 12), (20_000, 30)])
def test_each_of_several_spikes_in_plain_noise_is_flagged(size, count):
    random = np.random.default_rng(size)
    values, spikes = 100 + 3 * random.normal(size=size), np.sort(20 * random.permutation(size // 20)[:count] + 9)
    values[spikes] = 100 + random.choice([-36, 36], count)
    found = sqlad.anomalies(values)
    assert {*found["start_time"], *found["end_time"]} == set(spikes)


@pytest.mark.parametrize(("size", "count"), [(3000, 45), (10_000, 100), (50_000, 90)])
def test_spikes_are_flagged_though_they_are_one_row_in_a_hundred(size, count):
    random = np.random.default_rng(count)
    values, spikes = 100 + 3 * random.normal(size=size), random.choice(size, count, replace=False)
    values[spikes] += random.uniform(36, 60, count)
    flagged = sqlad.scores(values)["severity"].to_numpy() >= 1
    assert flagged[spikes].all() and np.median(sqlad.anomalies(values)["length"]) == 1 and flagged.mean() < 0.05


@pytest.mark.parametrize("swing", [0, 5, 30])
def test_a_few_spikes_of_ten_deviations_are_flagged_in_a_long_series(swing):
    random = np.random.default_rng(swing)
    usual, spikes = swing * np.sin(np.arange(40_000) * np.pi / 720), random.choice(40_000, 8, replace=False)
    values = usual + random.normal(size=40_000)
    values[spikes] = usual[spikes] + 10
    assert np.flatnonzero(sqlad.scores(values)["severity"].to_numpy() >= 1).tolist() == sorted(spikes)
