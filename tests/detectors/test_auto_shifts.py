"""Moves to another level or to zero, in series as noisy and restless as a business's, and those that chance makes."""

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from naive import shifts as naive
from strategies import marks, randoms, uneven

import sqlad
from sqlad.detectors.auto import shifts

MONTHS = 120


def measured(values, seen, cycle, weight, last_residual=9.0):
    table = np.zeros((shifts.MEASURES, 5 + len(values)), np.float32)
    shifts.measure_shifts(shifts.log_levels(values, seen, cycle, last_residual), cycle, weight, table, 5)
    return table[:, 5:]


@given(randoms, st.integers(8, 400), st.sampled_from([0, 1, 7, 24]), st.sampled_from([0, 30]))
def test_the_measures_equal_their_twin(random, size, cycle, level):
    values = level + uneven(random, size) + random.normal(0, 9) * (np.arange(size) > 0.6 * size)
    seen = marks(random, size) | (np.arange(size) < 8)
    arguments = values, seen, cycle, random.random(), random.normal(0, 2)
    np.testing.assert_allclose(measured(*arguments), naive.measure_shifts(*arguments), atol=0.05)


def test_a_step_shows_from_its_first_row_on_and_a_spike_not_at_all():
    values = np.where(np.arange(200) < 150, 10.0, 20.0)
    values[60] = 1000
    found = measured(values, np.ones(200, np.bool_), 0, 1.0)
    assert found[:, :150].max() < 0.01 and found[:, 150].min() > 1


def monthly(seed):
    """A season, a level that wanders by a tenth, and noise."""
    random = np.random.default_rng(seed)
    level = np.convolve(random.normal(0, 0.025, MONTHS + 15), np.ones(16), "valid")
    return 900 * np.exp(level + 0.2 * np.sin(np.arange(MONTHS) * np.pi / 6 + seed) + random.normal(0, 0.1, MONTHS))


def flagged(spoil, first=0, last=MONTHS):
    """The share of 40 series with an event between these months."""
    months = pl.Series((np.datetime64("2010-01") + np.arange(MONTHS)).astype("datetime64[D]"))
    frame = pl.concat(pl.DataFrame({"id": seed, "month": months, "sales": spoil * monthly(seed)}) for seed in range(40))
    events = sqlad.anomalies(frame, "sales", "month", series="id")
    near = events.filter(pl.col("end_time") >= months[first], pl.col("start_time") <= months[last - 1])
    return near["id"].n_unique() / 40


@pytest.mark.parametrize("factor", [0.35, 2.5])
@pytest.mark.parametrize("start", [70, 100])
def test_a_slide_over_ten_months_is_found(factor, start):
    assert flagged(np.interp(np.arange(MONTHS), [start, start + 10], [1, factor]), start, start + 20) >= 0.85


@pytest.mark.parametrize(("before", "after"), [(2, 0.6), (0.5, 2), (10, 5)])
def test_small_counts_that_change_their_rate_are_found_at_the_change(before, after):
    rates = np.where(np.arange(700) < 500, before, after)
    found = [sqlad.anomalies(np.random.default_rng(seed).poisson(rates))["start_time"] for seed in range(10)]
    assert sum(starts.is_between(480, 560).any() for starts in found) >= 9


def test_a_month_at_zero_is_found_in_noise_of_a_third():
    noise = np.exp(np.random.default_rng(1).normal(0, 0.3, MONTHS))
    assert flagged(noise * (np.arange(MONTHS) != 77), 77, 78) >= 0.9


@pytest.mark.parametrize("growth", [np.ones(MONTHS), np.linspace(1, 5, MONTHS), np.geomspace(1, 0.2, MONTHS)])
def test_steady_growth_or_decline_is_no_shift(growth):
    assert flagged(growth) <= 0.1


@pytest.mark.parametrize("mean", [0.05, 0.3, 1, 4])
@pytest.mark.parametrize("size", [90, 365])
def test_small_counts_seldom_have_an_event(mean, size):
    days = np.tile(np.datetime64("2024-01-01") + np.arange(size), 200)
    sold = np.random.default_rng(7).poisson(mean, len(days))
    frame = pl.DataFrame({"item": np.arange(len(days)) // size, "day": days, "sold": sold})
    assert sqlad.anomalies(frame, "sold", "day", series="item")["item"].n_unique() <= 20
