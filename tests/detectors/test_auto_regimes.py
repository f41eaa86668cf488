"""A lasting change is one short event, and what follows it is judged as the new normal."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from naive import regimes as naive
from strategies import randoms

import sqlad
from sqlad.detectors.auto import evidence, regimes
from sqlad.detectors.auto.residuals import AGAINST_ALL, RAW

SIZE, CHANGE = 4000, 2500
AFTER, WAVE = np.arange(SIZE) >= CHANGE, np.sin(2 * np.pi * np.arange(SIZE) / 24)
CHANGES = {
    "level": lambda noise: 50 + noise - 30 * AFTER,
    "scale": lambda noise: (100 + 30 * WAVE + 3 * noise) * np.where(AFTER, 0.4, 1),
    "rhythm stops": lambda noise: 100 + 20 * WAVE * ~AFTER + noise,
    "rhythm starts": lambda noise: 100 + 20 * WAVE * AFTER + noise,
    "louder": lambda noise: 50 + noise * np.where(AFTER, 6, 1),
    "quieter": lambda noise: 50 + noise * np.where(AFTER, 0.1, 1),
}


def changed(kind, seed):
    return CHANGES[kind](np.random.default_rng(seed).normal(size=SIZE))


@settings(max_examples=150)
@given(randoms, st.integers(8, 400), st.sampled_from([0, 7, 24]))
def test_the_regimes_equal_their_twin(random, size, period):
    pieces = np.searchsorted(np.sort(random.integers(size, size=3)), range(size))
    table, odds = np.zeros((evidence.TABLE_ROWS, 2 * size), np.float32), np.full(size, -9.0)
    levels = random.choice([0, 0, 9, -20], 4)[pieces] + 0.3 * random.normal(size=size)
    table[AGAINST_ALL, size:], table[RAW, size:] = levels, random.choice([1, 30], 4)[pieces] * random.normal(size=size)
    for start in np.flatnonzero(np.diff(pieces)) + random.integers(25):
        odds[start : start + random.integers(1, 40)] = random.uniform(-2, 4)
    spans, flagged = naive.regimes(odds, naive.traits(table[AGAINST_ALL, size:], table[RAW, size:], period))
    both, edges, periods = np.r_[odds, odds], size * np.arange(3), np.full(2, period)
    found = regimes.find_regimes(both, table, np.ones(2 * size, bool), edges, periods, np.zeros(2, bool))
    assert (found - size).tolist() == spans
    np.testing.assert_allclose(both, np.r_[odds, flagged])


@given(randoms, st.integers(1, 60))
def test_clearing_equals_its_twin(random, size):
    odds, again = random.uniform(-4, 3, size), random.uniform(-2, 0.5, size)
    np.testing.assert_allclose(regimes.cleared(odds.copy(), again, np.ones(size, bool)), naive.cleared(odds, again))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", CHANGES)
def test_a_lasting_change_is_one_short_event_at_the_change(kind, seed):
    ((start, end),) = sqlad.anomalies(changed(kind, seed))["start_time", "end_time"].rows()
    assert CHANGE - 150 < start < CHANGE + 60 and CHANGE - 60 < end < CHANGE + 200


@pytest.mark.parametrize("kind", ["level", "scale", "rhythm stops"])
def test_a_spike_soon_after_a_change_is_an_event_of_its_own(kind):
    values = changed(kind, 0)
    values[CHANGE + 400] += 60
    assert sqlad.anomalies(values).sort("start_time")["start_time", "end_time"].rows()[1:] == [(CHANGE + 400,) * 2]


def test_an_outage_that_ends_at_a_new_level_is_flagged_to_its_end():
    values = changed("level", 0)
    values[CHANGE : CHANGE + 150] -= 19
    ((start, end),) = sqlad.anomalies(values)["start_time", "end_time"].rows()
    assert abs(start - CHANGE) < 10 and end >= CHANGE + 149


def test_with_training_rows_a_change_stays_flagged():
    found = sqlad.scores(changed("level", 0), train=np.arange(SIZE) < 1500)
    assert (found["severity"][CHANGE:] >= 1).all()
