"""Lining a stretch up with the cycles round it, and the early and late beats that this finds."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from naive import cycles as naive
from strategies import marks, randoms

import sqlad
from sqlad.detectors.auto import cycles


def heartbeat(random, gaps, period):
    """Beats so many rows apart, and the row of each."""
    beats = np.cumsum(gaps).round().astype(int)
    pulses = np.bincount(beats, random.normal(1, 0.05, len(beats)), beats[-1] + period // 2)
    along = np.arange(period) / period - 0.5
    shape = np.exp(-((along / 0.03) ** 2)) + 0.25 * np.exp(-(((along - 0.25) / 0.07) ** 2))
    return np.convolve(pulses, shape, "same") + 0.02 * random.normal(size=len(pulses)), beats


@settings(max_examples=8)
@given(randoms, st.sampled_from([24, 30, 47, 70, 200]), st.integers(3, 12), st.integers(0, 2))
def test_the_measures_of_the_cycles_equal_their_twin(random, period, count, cuts):
    values, _ = heartbeat(random, period * random.uniform(0.85, 1.15, count), period)
    size = len(values)
    bounds, slots, teach = (
        np.unique([0, *random.integers(size, size=cuts), size]),
        11 + np.arange(size),
        marks(random, size),
    )
    table = np.zeros((cycles.MEASURES, 5 + size), np.float32)
    cycles.measure_cycles(values, slots, ~np.isin(range(size), bounds), teach, period, table, 5)
    expected = naive.measure_cycles(values, slots, pairwise(bounds), teach, period)
    for name, found in zip(cycles.FLOORS, table, strict=True):
        np.testing.assert_allclose(found, np.r_[np.zeros(5), expected[name]], atol=0.01, rtol=0.01, err_msg=name)


@pytest.mark.parametrize(("period", "count"), [(60, 1), (100, 12), (250, 20)])
def test_beats_of_the_usual_shape_that_come_early_are_events(period, count):
    random = np.random.default_rng(period)
    gaps = period * (1 + 0.04 * np.sin(np.arange(400) / 1.3) + 0.01 * random.normal(size=400))
    early = 12 * (1 + random.permutation(31)[:count])
    gaps[early] *= 0.65
    gaps[early + 1] *= 1.2
    values, beats = heartbeat(random, gaps, period)
    flagged = np.flatnonzero(sqlad.scores(values)["severity"].to_numpy() >= 1)
    near = abs(np.subtract.outer(flagged, beats[early])) < 2 * period
    assert near.any(axis=0).all() and near.any(axis=1).all()


@pytest.mark.parametrize(("period", "count"), [(40, 1), (100, 4), (250, 12)])
def test_a_beat_that_never_comes_is_an_event(period, count):
    random = np.random.default_rng(period)
    gaps = period * random.uniform(0.95, 1.05, 300)
    late = 12 * (1 + random.permutation(23)[:count])
    gaps[late] *= 2
    values, beats = heartbeat(random, gaps, period)
    flagged = np.flatnonzero(sqlad.scores(values)["severity"].to_numpy() >= 1)
    near = abs(np.subtract.outer(flagged, beats[late] - period)) < 2 * period
    assert near.any(axis=0).all() and near.any(axis=1).all()


@pytest.mark.parametrize("period", [70, 120])
def test_fifty_beats_of_one_wrong_shape_do_not_hide_each_other(period):
    random = np.random.default_rng(period)
    values, beats = heartbeat(random, period * random.uniform(0.95, 1.05, 500), period)
    wrong = beats[4 * (1 + random.permutation(122)[:50])].astype(int)
    for beat in wrong:
        values[beat - 10 : beat + 10] -= 0.6 * np.hanning(20)
    flagged = np.flatnonzero(sqlad.scores(values)["severity"].to_numpy() >= 1)
    near = abs(np.subtract.outer(flagged, wrong)) < period
    assert near.any(axis=0).mean() >= 0.95 and near.any(axis=1).all()
