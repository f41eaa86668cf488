"""What comes every year is no fault, but its absence is, and so is a fault that falls in it."""

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from naive import years as naive
from strategies import marks, randoms

import sqlad
from sqlad.detectors.auto.years import measure_years


@given(randoms, st.sampled_from([(1, 3), (7, 9)]))
def test_the_evidence_equals_its_twin(random, pace):
    days, years = pace
    slots = np.flatnonzero(np.r_[True, random.random(int(365 * random.uniform(1.5, years)) // days) < 0.95])
    noise, seen, found = random.standard_t(3, len(slots)), marks(random, len(slots)), np.zeros(len(slots), "f")
    values = 100 + 3 * noise + (slots * days % 365 < 30) * random.uniform(-80, 200) + slots / 50
    measure_years(values, seen, 1.7e9 + 86_400.0 * days * slots, 86_400.0 * days, found)
    np.testing.assert_allclose(found, naive.measure_years(values, seen, slots, days), atol=0.005)


def flagged(dates, values):
    found = sqlad.scores(pl.DataFrame({"date": dates, "sold": values}), "sold", "date")
    return np.flatnonzero(found["is_anomaly"].to_numpy()).tolist()


@pytest.mark.parametrize("seed", range(3))
def test_a_summer_break_is_no_event_and_hides_no_outage(seed):
    days = np.datetime64("2019-01-07") + np.arange(1461)
    of_year = (days - days.astype("datetime64[Y]")).astype(int)
    values = np.where(np.arange(1461) % 7 > 4, 60, 100) * np.where(abs(of_year - 210) < 28, 0.3, 1)
    values *= np.random.default_rng(seed).normal(1, 0.06, 1461)
    assert flagged(days, values) == []
    values[932] = 0
    assert flagged(days, values) == [932]


@pytest.mark.parametrize("seed", range(3))
def test_a_feast_in_weekly_rows_is_no_event_but_a_like_week_in_spring_is(seed):
    weeks = np.datetime64("2017-01-02") + 7 * np.arange(313) + 2 * seed
    values = np.linspace(100, 160, 313) * np.random.default_rng(seed).normal(1, 0.04, 313)
    values[weeks.searchsorted([np.datetime64(f"{year}-11-24") for year in range(2017, 2023)])] *= 2
    assert flagged(weeks, values) == []
    values[170] *= 2
    assert flagged(weeks, values) == [170]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("timed", [True, False])
def test_the_december_without_its_peak_is_the_only_event(timed, seed):
    months = np.arange(96)
    values = (100 + months) * np.where(months % 12 == 11, 2, 1) * np.random.default_rng(seed).normal(1, 0.03, 96)
    times = (np.datetime64("2015-01") + months).astype("datetime64[D]") if timed else months
    assert flagged(times, values) == []
    values[59] /= 2
    assert flagged(times, values) == [59]


@pytest.mark.parametrize("seed", range(3))
def test_a_warm_winter_is_an_event(seed):
    random, days = np.random.default_rng(seed), np.arange(1826)
    gas = 100 + 80 * np.cos(2 * np.pi * days / 365.25) + np.convolve(random.normal(0, 3, 1832), np.ones(7), "valid")
    gas[1035:1155] -= 90 * np.sin(np.linspace(0, np.pi, 120))
    assert 1095 in flagged(np.datetime64("2018-01-01") + days, gas)
