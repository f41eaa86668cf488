"""A job that runs every night, never quite at the same time."""

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from naive import schedules as naive
from strategies import randoms

import sqlad
from sqlad.detectors.auto.schedules import measure_schedules


def measured(residuals, clock, step):
    found = np.zeros(len(clock), np.float32)
    measure_schedules(residuals.astype(np.float32), clock, float(step), found)
    return found


@given(randoms, st.sampled_from([(60, 60), (900, 96), (3600, 24), (7200, 12)]), st.integers(2, 12))
def test_the_evidence_equals_its_twin(random, pace, cycles):
    step, cycle = pace
    rows = np.flatnonzero(random.random(cycle * cycles + random.integers(cycle)) < 0.95)
    noise = random.normal(size=len(rows)) * (rows % cycle < cycle * random.uniform(0, 2))
    residuals = noise + (rows % cycle < 2) * random.uniform(-40, 40, len(rows))
    clock = 1.7e9 + step * rows
    np.testing.assert_allclose(
        measured(residuals, clock, step), naive.measure_schedules(residuals, clock, step), atol=1e-4
    )


def test_a_larger_run_is_excused_less():
    clock, residuals = 3600.0 * np.arange(240), np.where(np.arange(240) % 24 == 3, 20.0, 1.0)
    found = [measured(np.where(np.arange(240) == 123, size, residuals), clock, 3600)[123] for size in (20, 60, 600)]
    assert found[0] < found[1] < found[2] < 0


def backups(minutes, seed):
    random, day = np.random.default_rng(seed), 1440 // minutes
    values = 8 + random.gamma(2, 1, 14 * day)
    for start in day * np.arange(14) + random.integers(100, 140, 14) // minutes:
        values[start : start + random.integers(10, 30) // minutes] += random.normal(60, 6)
    return values


def events(values, minutes):
    times = np.datetime64("2025-03-03T00:00", "us") + np.timedelta64(minutes, "m") * np.arange(len(values))
    return sqlad.anomalies(pl.DataFrame({"t": times, "load": values}), "load", "t")["start_time"].dt.hour().to_list()


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("minutes", [1, 5])
def test_the_nightly_runs_are_no_events_but_one_at_noon_is(minutes, seed):
    values = backups(minutes, seed)
    assert events(values, minutes) == []
    noon = (9 * 1440 + 740) // minutes
    values[noon : noon + 20 // minutes] += 60
    assert events(values, minutes) == [12]
