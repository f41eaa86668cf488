"""A level that gently leaves and comes back."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from naive.spells import measure_spells
from scipy.ndimage import gaussian_filter1d
from strategies import marks, randoms, uneven

import sqlad
from sqlad.detectors.auto import spells


@given(randoms, st.integers(8, 60) | st.integers(61, 900), st.sampled_from([0, 2, 7, 24]), st.sampled_from([0, 7, 52]))
def test_the_spells_equal_their_twin(random, size, cycle, period):
    values, seen = uneven(random, size), marks(random, size)
    values += random.uniform(0, 2) * np.ptp(values) * np.sin(np.arange(size) * 2 * np.pi / 52)
    values, table = 5 * values / np.ptp(values), np.zeros((spells.MEASURES, 5 + size), np.float32)
    spells.measure_spells(values, seen, cycle, period, 0.8, table, 5)
    np.testing.assert_allclose(table[:, 5:], measure_spells(values, seen, cycle, period, 0.8), atol=0.005)


def slow(random, size, rows):
    values = gaussian_filter1d(random.standard_normal(size), rows, mode="wrap")
    return values / values.std()


def spring(random):
    """Two months of temperatures, ten minutes apart."""
    rows = np.arange(8640)
    swing = 5 * np.sin(2 * np.pi * rows / 144) * (1 + 0.2 * slow(random, 8640, 100))
    return 12 + rows / 864 + swing + 1.5 * slow(random, 8640, 150) + random.normal(0, 0.2, 8640)


def weeks(random):
    return (100 + np.arange(156) / 3) * (random.normal(1, 0.04, 156) + 0.02 * slow(random, 156, 4))


def requests(random):
    return 100 * np.exp(random.normal(0, 0.4, 2000))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("healthy", "length", "factor", "offset"),
    [(spring, 800, 0, -14), (spring, 800, 0, 14), (weeks, 10, -0.45, 0), (requests, 200, -0.7, 0)],
)
def test_a_spell_is_the_first_event(healthy, length, factor, offset, seed):
    values = healthy(np.random.default_rng(seed))
    spell = np.arange(length) + len(values) * (3 + seed) // 8
    values[spell] += np.sin(np.linspace(0, np.pi, length)) * (factor * values[spell] + offset)
    found = sqlad.scores(values)
    assert found["severity"].arg_max() in spell
    assert found["is_anomaly"].to_numpy()[spell[length // 3 : -length // 3]].mean() > 0.5
