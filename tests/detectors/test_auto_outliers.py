"""Several spikes alike, which could pass for their series' way of behaving."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from naive import auto as naive
from strategies import randoms

import sqlad
from sqlad.detectors.auto import evidence, outliers


@given(randoms, st.integers(8, 400))
def test_the_outliers_equal_their_twin(random, size):
    table = random.normal(size=(evidence.TABLE_ROWS, 2 * size)).astype(np.float32)
    table[:, random.integers(2 * size, size=random.integers(16))] += random.uniform(4, 12)
    facts = (random.random((2, evidence.SERIES_FACTS)) < 0.1).astype(np.float32)
    odds = random.normal(-3, 2, 2 * size)
    wanted = np.concatenate(list(map(naive.with_outliers, np.split(odds, 2), np.hsplit(table, 2), facts)))
    outliers.raise_outliers(odds, table, facts, size * np.arange(3))
    np.testing.assert_allclose(odds, wanted, atol=1e-5)


@pytest.mark.parametrize(("size", "count"), [(120, 3), (300, 6), (1000, 4), (1000, 12), (20_000, 30)])
def test_each_of_several_spikes_in_plain_noise_is_flagged(size, count):
    random = np.random.default_rng(size)
    values, spikes = 100 + 3 * random.normal(size=size), np.sort(20 * random.permutation(size // 20)[:count] + 9)
    values[spikes] = 100 + random.choice([-36, 36], count)
    found = sqlad.anomalies(values)
    assert {*found["start_time"], *found["end_time"]} == set(spikes)
