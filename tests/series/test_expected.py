"""The expected value and the band, on series whose truth is known. The noise has a deviation of 1 unless stated."""

from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from sqlad.series.expected import expect
from sqlad.series.preparation import prepare, put_in_order
from sqlad.series.rows import Rows
from sqlad.series.sections import SECTION

SEEDS = range(10)
WEEK = np.array([50, 55, 60, 58, 70, 40, 35.0])
YEAR = np.array([200, 195, 205, 209, 215, 220, 225, 220, 209, 205, 230, 260.0])


def signal_of(values, stamps=None, zone=None):
    times = np.arange(len(values)) if stamps is None else stamps.astype("datetime64[s]").astype(np.int64)
    rows = Rows(np.array([values], float), times, tick_seconds=None if stamps is None else 1.0, zone=zone)
    return prepare(put_in_order(rows), None).signal


def band_of(values, stamps=None, zone=None, flagged=None):
    return np.array(expect(signal_of(values, stamps, zone), flagged))[:, 0]


def inside(values, band):
    return (band[1] <= values) & (values <= band[2])


def noisy(truth, seed=0, deviation=1.0):
    return truth + deviation * np.random.default_rng(seed).normal(size=len(truth))


def stamps_of(count, unit, step=1):
    """From a Monday."""
    return np.datetime64("2023-01-02", unit) + step * np.arange(count)


def sine(size, period):
    return np.sin(2 * np.pi * np.arange(size) / period)


def office(hours):
    return 20.0 + 40 * ((hours % 24 >= 9) & (hours % 24 < 17) & (hours // 24 % 7 < 5))


HEALTHY = {
    "a level": (np.full(300, 50.0), None),
    "a level below zero": (np.full(3000, -7.0), None),
    "a rise": (50 + 0.5 * np.arange(300), None),
    "a steep fall": (9000 - 20.0 * np.arange(300), None),
    "a period, with no clock": (10 * sine(2000, 50), None),
    "five days by the hour": (50 + 20 * sine(120, 24), stamps_of(120, "h")),
    "ten days by five minutes": (50 + 20 * sine(2880, 288), stamps_of(2880, "m", 5)),
    "office hours": (office(np.arange(504)), stamps_of(504, "h")),
    "a weekly rhythm on a trend": (np.tile(WEEK, 13) + np.arange(91), stamps_of(91, "D")),
    "six years by the month": (np.tile(YEAR, 6) + np.arange(72), stamps_of(72, "M")),
    "four years by the week": (100 + 10 * sine(208, 365.25 / 7), stamps_of(208, "D", 7)),
}


@pytest.mark.parametrize("name", HEALTHY)
def test_it_follows_the_truth_to_both_ends_in_a_tight_band_that_holds_99_in_100(name):
    truth, stamps = HEALTHY[name]
    values = np.array([noisy(truth, seed) for seed in SEEDS])
    band = np.stack([band_of(own, stamps) for own in values], axis=1)
    errors = abs(band[0] - truth)
    assert errors.mean() < 0.6 and errors[:, 0].mean() < 1.2 and errors[:, -1].mean() < 1.2
    assert 0.98 < inside(values, band).mean() < 0.999
    assert np.median(band[2] - band[1]) < 7


@pytest.mark.parametrize("size", [12, 20, 30])
@pytest.mark.parametrize("slope", [0, 0.3, -3])
def test_a_dozen_rows_are_enough(size, slope):
    truth = 200.0 + slope * np.arange(size)
    values = np.array([noisy(truth, seed) for seed in range(30)])
    band = np.stack([band_of(own) for own in values], axis=1)
    assert abs(band[0] - truth).mean(axis=0).max() < 1.2
    assert inside(values, band).mean() > 0.97 and np.median(band[2] - band[1]) < 10


def test_a_year_by_the_day_is_followed_by_the_level_which_lags_in_the_first_and_last_month():
    truth = 100 + 10 * sine(1461, 365.25)
    values = np.array([noisy(truth, seed) for seed in SEEDS])
    band = np.stack([band_of(own, stamps_of(1461, "D")) for own in values], axis=1)
    errors = abs(band[0] - truth).mean(axis=0)
    assert errors[30:-30].max() < 1.2 and errors.max() < 3.5 and inside(values, band).mean() > 0.98


def test_a_smooth_level_is_followed_closely_to_both_ends():
    truth = 100 + 30 * sine(150, 97) + 10 * sine(150, 41)
    values = np.array([noisy(truth, seed) for seed in SEEDS])
    band = np.stack([band_of(own) for own in values], axis=1)
    assert abs(band[0] - truth).mean() < 1.5 and inside(values, band).mean() > 0.97
    assert np.median(band[2] - band[1]) < 15


@pytest.mark.parametrize("week", [WEEK, np.array([60, 60, 60, 60, 60, 30, 30.0])])
def test_weeks_of_low_days_are_not_taken_for_a_rhythm(week):
    truth = np.tile(week, 52)
    values = noisy(truth)
    values[200:221] -= 25
    assert abs(band_of(values, stamps_of(364, "D"))[0] - truth)[200:221].max() < 3


def month_days(days):
    months = days.astype("datetime64[M]")
    first, last = months.astype(days.dtype), (months + 1).astype(days.dtype) - 1
    return {
        "last": last,
        "15th": first + 14,
        "first working": np.busday_offset(first, 0, "forward"),
        "last working": np.busday_offset(last, 0, "backward"),
    }


@pytest.mark.parametrize(
    ("day", "size"), [("last", 200), ("15th", 365), ("last", 800), ("first working", 365), ("last working", 1461)]
)
def test_a_monthly_peak_is_expected_on_its_day_and_no_other(day, size):
    days = stamps_of(size, "D")
    truth = 50.0 + 30 * (days == month_days(days)[day])
    expected, lower, upper = band_of(noisy(truth), days)
    assert abs(expected - truth).max() < 3 and np.median(upper - lower) < 7


def test_a_yearly_holiday_keeps_its_date_over_a_leap_day():
    days = stamps_of(1461, "D")
    truth = 100 + 30 * sine(1461, 365.25) - 50 * np.char.endswith(days.astype(str), "12-25")
    assert abs(band_of(noisy(truth), days)[0] - truth).max() < 8


@pytest.mark.parametrize("week", range(2))
def test_of_two_weeks_that_differ_on_one_day_the_one_like_the_other_days_is_expected(week):
    hours = np.arange(336)
    truth = 200.0 * (abs(hours % 24 - 13) < 5) * (hours % 168 < 120)
    values = np.random.default_rng(1).poisson(truth * ((hours + 12) // 24 != 7 * week + 1)).astype(float)
    band = band_of(values, np.datetime64("2025-06-02T00") + hours)
    assert abs(band[0] - truth).max() < 70


def test_a_weekly_job_is_expected_and_missed():
    truth = 50 + 20 * sine(1344, 24) + 30 * (np.arange(1344) % 168 == 100)
    values = noisy(truth)
    values[100 + 4 * 168] -= 30
    band = band_of(values, stamps_of(1344, "h"))
    assert abs(band[0] - truth)[100::168].max() < 4 and not inside(values, band)[100 + 4 * 168]


@pytest.mark.parametrize(("zone", "first"), [("Europe/Berlin", "2024-03-11"), ("America/New_York", "2024-10-14")])
def test_a_routine_keeps_to_the_local_clock_when_the_clocks_change(zone, first):
    stamps = np.datetime64(first, "s") + 3600 * np.arange(1008)
    local = [datetime.fromtimestamp(moment, ZoneInfo(zone)) for moment in stamps.astype(int).tolist()]
    truth = office(np.array([24 * moment.weekday() + moment.hour for moment in local]))
    assert abs(band_of(noisy(truth), stamps, zone)[0] - truth).max() < 3


def test_a_rhythm_keeps_its_phase_over_holes():
    kept = (np.random.default_rng(0).random(1008) < 0.9) & (abs(np.arange(1008) - 500) > 40)
    truth = office(np.arange(1008))[kept]
    signal = signal_of(noisy(truth), stamps_of(1008, "h")[kept])
    assert len(signal.bounds) == 3 and abs(expect(signal).expected[0, signal.seen] - truth).max() < 3


@pytest.mark.parametrize("truth", [100 * np.exp(1.5 * sine(720, 24)), 10 * np.exp(np.arange(720) / 150)])
def test_the_band_widens_with_noise_that_grows_with_the_level(truth):
    values = noisy(truth, deviation=0.05 * truth)
    band = band_of(values, stamps_of(720, "h"))
    for part in np.split(np.argsort(truth), 4):
        assert inside(values, band)[part].mean() > 0.96
        assert 4 < np.median(((band[2] - band[1]) / (0.05 * truth))[part]) < 8


@pytest.mark.parametrize("mean", [0.02, 0.1, 0.5, 2, 10, 100])
def test_counts_have_a_band_from_zero_up_that_a_burst_leaves(mean):
    counts = np.random.default_rng(0).poisson(mean, 1000)
    counts[500] = mean + 7 * mean**0.5 + 4
    band = band_of(counts)
    assert band.min() >= 0 and abs(band[0] - mean).mean() < 0.6 + 0.2 * mean**0.5
    assert inside(counts, band).mean() > 0.98 and not inside(counts, band)[500]


def test_the_band_is_even_in_two_days_and_a_bit():
    _, lower, upper = band_of(noisy(np.full(3000, 100.0)), stamps_of(3000, "m"))
    assert np.max(upper - lower) < 1.5 * np.median(upper - lower)


def test_no_hour_of_mostly_zero_counts_gets_a_wide_band_by_chance():
    assert band_of(np.random.default_rng(0).poisson(0.3, 1000).astype(float), stamps_of(1000, "h"))[2].max() < 5


def test_counts_that_stop_at_night_have_a_narrow_band_then():
    means = 0.05 + 20 * sine(720, 24).clip(0)
    counts = np.random.default_rng(0).poisson(means)
    band = band_of(counts, stamps_of(720, "h"))
    assert inside(counts, band).mean() > 0.98
    assert np.median(band[2, means < 1]) < 5 and np.median(band[1, means > 15]) > 2


@pytest.mark.parametrize("cap", [1, 100])
@pytest.mark.parametrize("success", [0.99, 0.9995])
def test_a_rate_is_never_expected_over_its_cap(cap, success):
    rates = cap * np.random.default_rng(0).binomial(300, success, 1000) / 300
    rates[500] = 0.9 * cap
    band = band_of(rates)
    assert band.max() == cap and inside(rates, band).mean() > 0.98 and not inside(rates, band)[500]


def test_a_counter_is_held_to_its_usual_increments():
    increments = np.random.default_rng(0).poisson(100 + 50 * sine(720, 24))
    increments[300:303], increments[500] = 0, 400
    readings = 1e9 + increments.cumsum()
    within = inside(readings, band_of(readings, stamps_of(720, "h")))
    assert not within[[300, 301, 302, 500]].any() and within[[303, 501]].all() and within.mean() > 0.98


def test_a_counter_goes_on_from_its_reset():
    readings = np.random.default_rng(0).poisson(20, 1000).cumsum() % 7000
    band = band_of(readings)
    assert inside(readings, band).mean() > 0.98 and (band[2] - band[1]).max() < 40


@pytest.mark.parametrize("row", [0, 50, 99])
def test_a_counter_does_not_go_on_from_a_flagged_reading(row):
    truth, flagged = 1e4 + np.random.default_rng(0).poisson(20, 100).cumsum(), np.arange(100) == row
    assert abs(band_of(truth + 5000 * flagged, flagged=flagged)[0] - truth).max() < 20


@pytest.mark.parametrize("size", [12, 30, 300])
@pytest.mark.parametrize("place", [0, 0.5, 1])
@pytest.mark.parametrize("fault", [0, 2e5, -1e30])
def test_one_wild_row_pulls_nothing_even_at_an_end(size, place, fault):
    values, row = noisy(np.full(size, 200.0)), int(place * (size - 1))
    values[row] = fault
    expected, lower, upper = band_of(values)
    assert abs(expected - 200).max() < 2 and (upper - lower).max() < 15


@pytest.mark.parametrize("rows", [slice(0, 12), slice(300, 312), slice(300, 324), slice(660, 672)])
def test_a_fault_of_up_to_a_cycle_does_not_pull_the_rhythm(rows):
    truth = 50 + 20 * sine(672, 24)
    values = noisy(truth)
    values[rows] -= 25
    band = band_of(values, stamps_of(672, "h"))
    assert abs(band[0] - truth).max() < 5 and not inside(values, band)[rows].any()


def test_flagged_rows_pull_nothing_however_long_they_last():
    truth, flagged = 50 + 20 * sine(672, 24), abs(np.arange(672) - 350) < 70
    expected, lower, upper = band_of(noisy(truth) + 30 * flagged, stamps_of(672, "h"), flagged=flagged)
    assert abs(expected - truth).max() < 3 and np.median(upper - lower) < 7


@pytest.mark.parametrize("swing", [0, 20])
def test_a_lasting_step_is_the_new_normal_within_a_few_rows(swing):
    truth = 50 + swing * sine(672, 24) + 30 * (np.arange(672) >= 300)
    errors = abs(band_of(noisy(truth), stamps_of(672, "h"))[0] - truth)
    assert np.delete(errors, range(297, 304)).max() < 3


@pytest.mark.parametrize("level", [0, 0.1, 2e6, -1e80])
def test_a_constant_is_expected_exactly(level):
    values = np.full(50, float(level))
    band = band_of(values)
    assert inside(values, band).all() and np.allclose(band[0], level, rtol=1e-12, atol=0)


def test_a_trifling_change_to_a_large_constant_stays_in_the_band():
    values = 2e6 + (np.arange(200) == 77)
    assert inside(values, band_of(values)).all()


@pytest.mark.parametrize("scale", [1e-30, 1e6])
def test_the_unit_does_not_matter(scale):
    values, stamps = noisy(office(np.arange(504))), stamps_of(504, "h")
    np.testing.assert_allclose(band_of(values * scale, stamps) / scale, band_of(values, stamps), rtol=1e-6)


def test_a_series_of_several_sections_shows_no_seam():
    size = 2 * SECTION + 1000
    truth = 50 + 20 * sine(size, 24) + np.arange(size) / 5000
    values = noisy(truth)
    band = band_of(values, stamps_of(size, "h"))
    assert abs(band[0] - truth).max() < 5 and 0.985 < inside(values, band).mean() < 0.997
