"""The kernels of the level, the season and the noise, against their twins."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from naive import decomposition as naive
from strategies import marks, randoms, uneven

from sqlad.series import decomposition, noise
from sqlad.series.decomposition import AGREED, WITH_OWN, WITHOUT_OWN

sizes = st.integers(8, 40) | st.integers(41, 400)


@given(randoms, sizes, st.integers(1, 30))
def test_peer_medians_equal_their_twin(random, size, length):
    values, kept, phases = random.normal(size=size), marks(random, size), random.integers(-1, length, size)
    for mode in (WITH_OWN, WITHOUT_OWN, AGREED):
        found = np.full(size, 7.0)
        decomposition.peer_medians(values, kept, *decomposition.group_by_phase(phases), mode, found)
        np.testing.assert_allclose(found, naive.peer_medians(values, kept, phases, mode, 7.0))


@given(randoms, sizes, st.sampled_from([0, 4, 7, 24]), st.integers(5, 40), st.sampled_from([1e-9, 3.0]))
def test_the_decomposition_equals_its_twin(random, size, length, reach, floor):
    phases, teach = np.arange(size) % max(length, 1), marks(random, size, 2)
    values = uneven(random, size) + 5 * random.normal(size=24)[phases]
    arguments = (
        values,
        teach | marks(random, size),
        teach,
        phases,
        (phases // 3)[: random.choice([0, size])],
        length,
        reach,
        floor,
    )
    for found, expected in zip(decomposition.decompose(*arguments), naive.decompose(*arguments), strict=True):
        np.testing.assert_allclose(found, expected, atol=1e-9)


@given(randoms, sizes, st.sampled_from([1e-9, 0.25, 1, 40.5]), st.sampled_from([1, 0.25]))
def test_coarseness_equals_its_twin(random, size, grain, unit):
    values, rows = (np.round(uneven(random, size) / grain) + 500) * unit, np.flatnonzero(marks(random, size, 2))
    for readings in (values, values.cumsum()):
        np.testing.assert_allclose(noise.coarseness(values, readings, rows), naive.coarseness(values, readings, rows))


@given(randoms, sizes, st.sampled_from([0, 0.2]), st.sampled_from([3, 300]))
def test_the_noise_of_effects_equals_its_twin(random, size, share, height):
    residuals, effects = random.normal(size=size), height * (random.random(size) < share) * random.normal(1, 0.2, size)
    rows, found = np.flatnonzero(marks(random, size, 2)), np.ones(size)
    assert noise.widen_by_effects(residuals, effects, rows, found) == np.count_nonzero(effects[rows])
    np.testing.assert_allclose(found, np.hypot(1, naive.effect_noise(residuals, effects, rows)))


@given(randoms, sizes, st.sampled_from([0, 1]))
def test_the_busy_rows_equal_their_twin(random, size, swing):
    expected, rows = swing * uneven(random, size).round(), np.flatnonzero(marks(random, size, 2))
    assert np.array_equal(noise.busy_rows(expected, rows), naive.busy_rows(expected, rows))


@given(randoms, sizes, st.sampled_from([0, 1]), st.sampled_from([0.0, 0.02]), st.booleans())
def test_the_noise_equals_its_twin(random, size, swing, slope, logarithmic):
    level, rows = 2 + random.random(size), np.flatnonzero(marks(random, size, 2))
    expected = level + slope * np.arange(size) + swing * random.uniform(-2, 2, size)
    arguments = expected * random.normal(size=size), expected, level, slope, rows, 2.0, logarithmic
    np.testing.assert_allclose(noise.find_noise(*arguments), naive.find_noise(*arguments))


@given(randoms, st.sampled_from([7, 48, 144, 432]), st.integers(2, 5))
def test_widening_by_phase_equals_its_twin(random, length, cycles):
    phases, teach = np.arange(cycles * length) % length, marks(random, cycles * length, 2)
    residuals, before = random.normal(size=len(phases)) * np.where(phases < 3, 9, 1), 1 + random.random(len(phases))
    found, rows = before.copy(), np.flatnonzero(teach)
    noise.widen_by_phase(residuals, found, teach, rows, phases, length, 0.1)
    sizes = residuals / before * (abs(residuals) > 1.1 * 0.1 / noise.ROUNDING)
    np.testing.assert_allclose(found, before * naive.widening(sizes, teach, rows, phases, length))
