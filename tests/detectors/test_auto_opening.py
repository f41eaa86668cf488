"""Series that are zero or quiet but at set times: shops, payments and nightly jobs."""

import numpy as np
import polars as pl
import pytest

import sqlad


def takings(weeks, seed, share):
    """A shop that is closed at night and at weekends. For three days it sells only `share` of the usual."""
    hours = np.arange(168 * weeks)
    usual, bad = 30.0 * (abs(hours % 24 - 13) < 6) * (hours % 168 < 120), abs(hours - (168 * weeks - 108)) < 36
    sold = np.random.default_rng(seed).poisson(np.where(bad, share, 1) * usual)
    frame = pl.DataFrame({"hour": np.datetime64("2025-06-02", "ms") + hours * 3_600_000, "sold": sold})
    return sqlad.scores(frame, "sold", "hour")["is_anomaly"].to_numpy(), bad & (usual > 0)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("weeks", [3, 4, 8])
def test_closed_hours_are_no_event_and_hide_no_slump(weeks, seed):
    assert not takings(weeks, seed, 1)[0].any()
    flags, bad = takings(weeks, seed, 0.15)
    assert flags[bad].mean() > 0.5 and not flags[:-168].any()


@pytest.mark.parametrize("size", [45, 52, 122, 500])
@pytest.mark.parametrize("digits", [0, 2])
def test_a_weekly_payment_is_no_event_even_on_the_last_day_but_a_missed_one_is(size, digits):
    days = np.arange(size)
    paid = (days % 7 == 2) * np.random.default_rng(size).normal(900, 60, size).round(digits)
    for missed in ([], [30]):
        paid[missed] = 0
        frame = pl.DataFrame({"day": np.datetime64("2025-01-06") + days, "paid": paid})
        assert np.flatnonzero(sqlad.scores(frame, "paid", "day")["is_anomaly"]).tolist() == missed


@pytest.mark.parametrize("night", [2, 6, 9])
@pytest.mark.parametrize("level", [0, 20])
def test_a_nightly_job_that_does_not_run_is_an_event_on_that_night_alone(level, night):
    random, rows = np.random.default_rng(night), np.arange(2880)
    due, missed = abs(rows % 288 - 30) < 3, rows // 288 == night
    load = level * random.normal(1, 0.1, 2880) + due * ~missed * random.normal(500, 35, 2880)
    frame = pl.DataFrame({"at": np.datetime64("2025-06-02", "ms") + rows * 300_000, "load": load})
    flags = sqlad.scores(frame, "load", "at")["is_anomaly"].to_numpy()
    assert flags[due & missed].all() and not flags[~missed].any()


@pytest.mark.parametrize("runs", [5, 6, 8])
def test_a_nightly_job_that_stops_after_a_few_runs_is_an_event(runs):
    hours = np.arange(24 * (runs + 4))
    load = (hours % 24 == 3) * (hours < 24 * runs) * np.random.default_rng(runs).normal(500, 25, len(hours))
    frame = pl.DataFrame({"at": np.datetime64("2025-06-02", "ms") + hours * 3_600_000, "load": load})
    flags = sqlad.scores(frame, "load", "at")["is_anomaly"].to_numpy()
    assert flags[24 * runs + 3] and not flags[: 24 * runs - 20].any()


@pytest.mark.parametrize("seed", range(3))
def test_every_other_friday_is_expected_high_and_one_that_is_not_is_an_event(seed):
    days = np.arange(200)
    usual = np.array([100, 95, 100, 110, 130, 160, 80])[days % 7] * np.where(days % 14 == 4, 2.5, 1)
    sold = usual * np.random.default_rng(seed).normal(1, 0.06, 200) / np.where(days == 116, 2.5, 1)
    frame = pl.DataFrame({"day": np.datetime64("2025-01-06") + days, "sold": sold})
    found = sqlad.scores(frame, "sold", "day", details=True)
    np.testing.assert_allclose(found["expected"], usual, rtol=0.2)
    assert np.flatnonzero(found["is_anomaly"]).tolist() == [116]
