"""Several spikes alike, which could pass for their series' way of behaving."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from naive import gaps as naive
from strategies import marks, randoms

import sqlad
from sqlad.detectors.auto import gaps


def measured(heights, teach):
    table = np.zeros((len(heights), 5 + len(teach)), np.float32)
    gaps.measure_gaps(heights.astype(np.float32), teach, 0.5, table, 5)
    return 2 * table[:, 5:]


@given(randoms, st.integers(8, 700))
def test_the_gaps_equal_their_twin(random, size):
    heights, teach = random.standard_t(3, (3, size)), marks(random, size)
    heights[:, random.integers(size, size=random.integers(16))] += random.uniform(4, 40)
    np.testing.assert_allclose(measured(heights, teach), [naive.measure_gaps(own, teach) for own in heights], atol=0.02)


def test_a_spike_stands_no_less_clear_for_having_equals_or_betters():
    heights = np.tile(np.random.default_rng(0).random(500), (3, 1))
    heights[:, 250] = heights[1, ::100] = 5
    heights[2, 100] = 1e6
    alone, *others = measured(heights, np.ones(500, np.bool_))[:, 250]
    assert min(others) >= alone > 1


@pytest.mark.parametrize(("size", "count"), [(120, 3), (300, 6), (1000, 4), (1000, 12), (20_000, 30)])
def test_each_of_several_spikes_in_plain_noise_is_flagged(size, count):
    random = np.random.default_rng(size)
    values, spikes = 100 + 3 * random.normal(size=size), np.sort(20 * random.permutation(size // 20)[:count] + 9)
    values[spikes] = 100 + random.choice([-36, 36], count)
    found = sqlad.anomalies(values)
    assert {*found["start_time"], *found["end_time"]} == set(spikes)
