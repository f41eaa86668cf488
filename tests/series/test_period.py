import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from naive.rhythm import rhythm

from sqlad.series.period import estimate_period, estimate_periods
from sqlad.series.rhythm import find_rhythms


def wave(rows, period):
    return np.sin(2 * np.pi * np.arange(rows) / period + 0.7)


def noise(rows, seed=0):
    return np.random.default_rng(seed).normal(size=rows)


def autoregressive(rows, seed, memory):
    return np.convolve(noise(rows + 999, seed), memory ** np.arange(1000), "valid")


def spikes(rows):
    values = np.zeros(rows)
    values[np.random.default_rng(1).choice(rows, 1 + rows // 1000)] = 200
    return values


SIZES = [(4, 200), (7, 140), (24, 500), (50, 500), (288, 4032), (1440, 20_000), (1440, 300_000), (10_080, 100_000)]
DISTURBANCES = {
    "trend": lambda rows, period: np.linspace(0, 100, rows),
    "curve": lambda rows, period: 20 * np.linspace(-1, 1, rows) ** 2,
    "noise": lambda rows, period: 0.7 * noise(rows),
    "drift": lambda rows, period: noise(rows).cumsum() * 0.7 / np.sqrt(period),
    "spikes": lambda rows, period: spikes(rows),
    "shift": lambda rows, period: 8.0 * (np.arange(rows) > 0.4 * rows),
}


@pytest.mark.parametrize(("period", "rows"), [*SIZES, (10_080, 30_240), (10_080, 3_000_000)])
def test_clean_periods_are_exact_at_any_offset_and_scale(period, rows):
    phase = np.arange(rows) % period / period
    for values in (wave(rows, period), phase, 1.0 * (phase < 0.2)):
        assert [estimate_period(each) for each in (values, values + 1e9, values * 1e-7)] == [period] * 3


@pytest.mark.parametrize("disturbance", DISTURBANCES)
@pytest.mark.parametrize(("period", "rows"), SIZES)
def test_period_is_found_through(disturbance, period, rows):
    values = wave(rows, period) + DISTURBANCES[disturbance](rows, period)
    assert estimate_period(values) == pytest.approx(period, rel=0.021)


def test_a_faint_period_is_found_in_a_long_series():
    assert estimate_period(wave(50_000, 100) + 5 * noise(50_000)) == 100


@pytest.mark.parametrize("months", [36, 41, 48, 60, 144])
def test_monthly_rows(months):
    year = np.array([0, -1, 2, 2, 3, 6, 9, 9, 4, 1, -2, 1.0])
    assert estimate_period(np.resize(year, months) + 0.4 * np.arange(months) + 0.6 * noise(months)) == 12


@pytest.mark.parametrize("harmonic", [2, 3])
def test_a_stronger_harmonic_is_not_the_period(harmonic):
    assert estimate_period(wave(3000, 120) + 1.5 * wave(3000, 120 / harmonic) + 0.2 * noise(3000)) == 120


def test_a_fractional_period_is_rounded_not_multiplied():
    assert estimate_period(wave(2000, 12.3)) == 12


@pytest.mark.parametrize("day", [24, 288, 1440])
def test_the_day_wins_over_the_week(day):
    rows = 35 * day
    weekdays = np.where(np.arange(rows) // day % 7 < 5, 1.0, 0.4)
    for values in (wave(rows, day) + wave(rows, 7 * day), (1 + wave(rows, day)) * weekdays):
        assert estimate_period(values + 0.1 * noise(rows)) == pytest.approx(day, rel=0.004)


@pytest.mark.parametrize("jitter", [0.02, 0.05, 0.1])
def test_the_beat_of_a_jittery_pulse(jitter):
    phase = np.concatenate([np.linspace(0, 1, round(beat), endpoint=False) for beat in 90 + 90 * jitter * noise(200)])
    values = np.exp(-(((phase - 0.3) / 0.02) ** 2)) + 0.3 * np.exp(-(((phase - 0.6) / 0.07) ** 2))
    assert estimate_period(values + 0.03 * noise(len(values))) == pytest.approx(90, rel=0.05)


def test_a_flat_tail_does_not_hide_the_period():
    assert estimate_period(np.concatenate([wave(10_000, 50), np.zeros(40_000)])) == 50


APERIODIC = {
    "white": noise,
    "heavy tails": lambda rows, seed: np.random.default_rng(seed).standard_cauchy(rows),
    "rare counts": lambda rows, seed: 1.0 * np.random.default_rng(seed).poisson(0.01, rows),
    "short memory": lambda rows, seed: autoregressive(rows, seed, 0.7),
    "long memory": lambda rows, seed: autoregressive(rows, seed, 0.98),
    "random walk": lambda rows, seed: noise(rows, seed).cumsum(),
    "noisy trend": lambda rows, seed: noise(rows, seed) + np.linspace(0, 5, rows) ** 2,
}


@pytest.mark.parametrize("kind", APERIODIC)
def test_noise_seldom_has_a_period(kind):
    found = [estimate_period(APERIODIC[kind](rows, seed)) for rows in (40, 500, 3000, 20_000) for seed in range(25)]
    assert found.count(None) >= 98


@pytest.mark.parametrize("rows", [0, 1, 5, 12, 100, 1000, 50_000])
def test_shapes_that_never_repeat(rows):
    line = np.linspace(0, 1, rows)
    for values in (0 * line, 0 * line + 0.1, line, line + 1e9, line**2, np.exp(5 * line), 1.0 * (line > 0.3)):
        assert estimate_period(values) is None


@pytest.mark.filterwarnings("error")
@settings(derandomize=True, deadline=None, max_examples=150)
@given(arrays(np.float64, st.integers(0, 200), elements=st.floats(allow_nan=False, allow_infinity=False)))
def test_any_finite_values_give_none_or_a_period_that_fits_twice(values):
    values.setflags(write=False)
    period = estimate_period(values)
    assert period is None or 2 <= period <= len(values) / 2


def varied(seed):
    random = np.random.default_rng(seed)
    rows = random.choice([12, 13, 30, 47, 90, 365, 720, 1000, 3001])
    rows += random.integers(2) * random.integers(rows // 3)
    period = 2 + (rows / 2) ** random.random()
    other = APERIODIC[random.choice(list(APERIODIC))](rows, seed) + 1e-3 * noise(rows, seed + 1)
    disturbed = DISTURBANCES[random.choice(list(DISTURBANCES))](rows, period) * random.integers(2)
    return (
        wave(rows, period) + random.random() * wave(rows, period / 2) + 10 ** random.uniform(-2, 1) * other + disturbed
    )


def test_a_table_of_series_gives_what_the_naive_twin_gives_each():
    series = list(map(varied, range(600)))
    found = find_rhythms(series).T
    assert np.allclose(found, [rhythm(values) or (0, 0) for values in series], atol=0, rtol=1e-6)
    assert 100 < np.count_nonzero(found[:, 0]) < 500


def test_a_period_does_not_depend_on_the_series_beside_it():
    series = [*map(varied, range(200)), wave(9000, 50), np.empty(0), wave(90, 7)]
    assert np.array_equal(find_rhythms(series), np.hstack([find_rhythms([values]) for values in series]))
    assert estimate_periods(series) == list(map(estimate_period, series))
