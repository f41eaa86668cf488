"""The kernels round the decomposition, against their twins."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from naive import expected as naive
from naive.switching import allowed
from strategies import marks, randoms, uneven

from sqlad.series import counters, expected
from sqlad.series.expected import MODELLED, PARTS
from sqlad.series.switching import allow_jumps

sizes = st.integers(8, 40) | st.integers(41, 400)


def slots_with_holes(random, size):
    return np.cumsum(np.where(random.random(size) < 0.1, 20, 1))


@given(randoms, st.integers(100, 300), st.sampled_from([1, -1]))
def test_a_counter_is_modelled_by_its_increments_and_a_gauge_as_it_is(random, size, sign):
    readings, slots, found = random.poisson(5, size).cumsum() + 0.0, slots_with_holes(random, size), np.empty(size)
    readings[random.integers(2, size)] *= random.choice([0, 1, 50])
    readings[random.integers(2, size) :] -= random.choice([0, 500])
    assert counters.find_increments(sign * readings, slots, np.arange(size), found)
    np.testing.assert_allclose(found, sign * naive.increments(readings, slots))
    gauge = uneven(random, size)
    assert not counters.find_increments(gauge, slots, np.arange(size), found) and np.array_equal(found, gauge)


def cleared_after(random, lengths):
    return np.concatenate([random.gamma(4, size=length).cumsum() for length in lengths])


@given(randoms, st.integers(1, 20), st.sampled_from([1, 20, 300]), st.sampled_from([1, -1]))
def test_telling_a_sawtooth_equals_its_twin(random, teeth, spread, sign):
    readings = cleared_after(random, 20 + random.integers(spread, size=teeth))
    readings[random.integers(len(readings), size=3)] = 0
    slots = np.arange(len(readings))
    assert counters._is_sawtooth(sign * readings, slots, sign) == naive.is_sawtooth(readings, slots)


def test_a_heap_is_no_counter_but_one_that_is_reset_daily_or_by_restarts_is():
    random = np.random.default_rng(0)
    heap, daily, restarted = random.integers(80, 120, 30), [96] * 30, 3 + random.geometric(0.01, 30)
    for lengths, counter in ((heap, False), (daily, True), (restarted, True)):
        rows = np.arange(sum(lengths))
        assert counters.find_increments(cleared_after(random, lengths), rows, rows, np.empty(len(rows))) == counter


@given(randoms, st.integers(30, 300), st.integers(0, 7))
def test_the_spread_of_changes_equals_its_twin(random, size, more):
    values, rows = uneven(random, size), np.flatnonzero(random.random(size) < 0.9)
    ends = rows[more + 1 :]
    changes = np.sort(values[ends] - values[ends - more - 1])
    high, low = (changes[int(share * (len(changes) - 1) + 0.5)] for share in (0.95, 0.05))
    assert np.isclose(counters._spread(values, rows, more), high - low)


@given(randoms, st.integers(100, 300), st.sampled_from([1, -1]))
def test_a_steep_line_is_no_counter(random, size, sign):
    values = sign * 20.0 * np.arange(size) + random.normal(size=size)
    assert not counters.find_increments(values, np.arange(size), np.arange(size), np.empty(size))


@given(randoms, sizes, st.sampled_from([0.0, 0.4]), st.sampled_from([-1e30, 0, 1e30]))
def test_the_transform_equals_its_twin(random, size, offset, sentinel):
    arguments = np.r_[uneven(random, size - 1), sentinel], np.flatnonzero(marks(random, size, 2)), offset, 0.01
    for found, wanted in zip(expected._transformed(*arguments), naive.transformed(*arguments), strict=True):
        np.testing.assert_allclose(found, wanted)


@given(randoms, st.integers(20, 150))
def test_what_recurs_is_taken_out_as_by_the_twin(random, size):
    lengths, teach = np.array([7, 14, 10, 0, 5, 0, 0, 0]), marks(random, size)
    phases = np.arange(size) % lengths[:, None].clip(1) - 1
    residuals = random.normal(size=size) + random.choice([0, 9, -9], 5) @ (phases[:5] == 2)
    wanted = naive.without_recurring(residuals.copy(), teach, list(phases[:3]), expected.RECURRING)
    expected._take_recurring(residuals, teach, phases, lengths, 4, 1.0)
    np.testing.assert_allclose(residuals, wanted, atol=1e-9)


@given(randoms, sizes, st.sampled_from([-0.1, 0.0, 0.1]))
def test_what_the_level_may_not_follow_moves_to_the_residuals(random, size, slope):
    level, slots = uneven(random, size), slots_with_holes(random, size)
    rows = 2 + np.flatnonzero(marks(random, size // 2, 2))
    residuals, confined = np.zeros(size), level.copy()
    expected._confine(residuals, confined, slope, slots, rows)
    np.testing.assert_allclose(residuals, naive.excess(level, slope, slots, rows), atol=1e-9)
    np.testing.assert_allclose(confined + residuals, level)


@given(randoms, sizes, st.sampled_from([0.0, 2.0]), st.sampled_from([(-9, 50), (0, 1), (0, 7), (0, 100)]))
def test_the_band_equals_its_twin(random, size, offset, limits):
    shaped, noise, rows = random.uniform(-1, 5, size), random.random(size), np.flatnonzero(marks(random, size, 2))
    residuals, fit = noise * random.standard_t(2, size), np.zeros((PARTS, 3 + size))
    fit[MODELLED, 3:] = values = random.choice(limits, size)
    floored = noise.copy()
    expected._fill_fit(shaped, residuals, shaped, floored, offset, 0.2, 1.0, fit, 3)
    expected._fill_band(shaped, floored, rows, offset, 0.2, fit, 3)
    np.testing.assert_allclose(
        fit[:MODELLED, 3:], naive.band(shaped, residuals, noise, values[rows], rows, offset, 0.2)
    )


@given(randoms, sizes)
def test_a_counters_band_equals_its_twin(random, size):
    readings, slots, seen = random.random(size).cumsum(), slots_with_holes(random, size), marks(random, size)
    fit, seen[0] = random.random((PARTS, 3 + size)), True
    wanted = naive.accumulated(readings, slots, seen, fit[:MODELLED, 3:])
    counters.accumulate(readings, slots, seen, fit[: expected.MODELLED], 3)
    np.testing.assert_allclose(fit[:MODELLED, 4:], wanted)


@given(randoms, st.integers(200, 700), st.sampled_from([0, 0.05, 0.3]), st.booleans(), st.booleans())
def test_the_allowance_for_jumps_equals_its_twin(random, size, spread, timed, logarithmic):
    values = 2.0 * (np.cumsum(random.random(size) < 0.12) % 2) + spread * random.standard_t(3, size)
    level, noise, teach = random.uniform(0.8, 1.2, size), random.uniform(0.01, 0.3, size), random.random(size) < 0.9
    wanted = allowed(values, values - level, level, teach, timed, logarithmic, noise.copy())
    assert np.isclose(allow_jumps(level, values - level, level, teach, timed, logarithmic, noise), wanted[0])
    np.testing.assert_allclose(noise, wanted[1])
