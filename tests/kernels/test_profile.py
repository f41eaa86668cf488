import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from naive import profile as naive

from sqlad.detectors.matrix_profile import DETECTOR, MOST_ROWS, check_size, profiles, require_neighbor
from sqlad.detectors.method_options import PROFILE_OPTIONS
from sqlad.detectors.options import settle
from sqlad.errors import CancelledError, SqladError, TooShortError
from sqlad.kernels import joins
from sqlad.kernels.parallel import Job, running
from sqlad.series.signal import Signal


def noise(size, seed=0):
    return np.random.default_rng(seed).normal(size=size)


def wave(size=3000, anomalies=(1500,), level=0.05):
    values = np.sin(np.arange(size) * 2 * np.pi / 50)
    for start in anomalies:
        values[start : start + 50] = np.sin(np.arange(50) * 6 * np.pi / 50)
    return values + level * noise(size)


def exact(values, length, **options):
    check_size(len(values), options)
    ((distances, nearest),) = profiles([Signal.of(values, length)], settle("profile", PROFILE_OPTIONS, options))
    require_neighbor(nearest, length)
    return distances, nearest


def detect(values, length=50, train=None, **options):
    return DETECTOR.detect(Signal.of(values, length, train), settle("matrix_profile", DETECTOR.options, options))


def assert_joins_agree(values, length, queries=None, candidates=None, **arguments):
    everything = np.ones(len(values) - length + 1, bool)
    masks = [everything if mask is None else mask for mask in (queries, candidates)]
    distances, nearest = joins.join(values, length, *masks, **arguments)
    expected, expected_nearest = naive.join(values, length, *masks, **arguments)
    np.testing.assert_allclose(distances, expected, rtol=1e-7, atol=1e-7)
    np.testing.assert_array_equal(nearest, expected_nearest)


@settings(derandomize=True, deadline=None, max_examples=150)
@given(
    numbers=st.lists(st.integers(0, 3), min_size=12, max_size=90),
    length=st.integers(3, 10),
    exclusion=st.integers(1, 12),
    neighbors=st.integers(1, 3),
    normalize=st.booleans(),
    floor=st.sampled_from([0.0, 0.7]),
    block=st.sampled_from([7, 32, 4096]),
    masked=st.booleans(),
)
def test_equals_brute_force_through_ties_and_flat_windows(numbers, length, block, masked, **arguments):
    masks = noise((2, len(numbers) - length + 1), sum(numbers)) > -0.5 if masked else ()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(joins, "BLOCK", block)
        assert_joins_agree(np.array(numbers, float), length, *masks, **arguments)


@pytest.mark.parametrize("name", ["walk", "offset", "twins", "flat stretches"])
@pytest.mark.parametrize("windows", [31, 64, 333])
def test_a_short_series_is_swept_in_panels_and_equals_brute_force(name, windows, monkeypatch):
    monkeypatch.setattr(joins, "sweep_tile", None)
    assert_joins_agree(HARD[name][: windows + 23], 24, exclusion=9)


def test_a_flat_window_does_not_win_a_tie_by_rounding():
    values = np.array([0.0, 0, 1, 0, 1, 3, 3, 3])
    starts = np.arange(6)
    assert_joins_agree(values, 3, starts == 2, np.isin(starts, (0, 5)), exclusion=1, floor=0.7)


HARD = {
    "walk": noise(1400).cumsum(),
    "tiny": noise(700) * 1e-7,
    "offset": noise(700) + 1e9,
    "spike": np.where(np.arange(700) == 90, 1e6, noise(700)),
    "loud start": noise(700) * np.where(np.arange(700) < 200, 1e15, 1),
    "decay": noise(700) * 0.95 ** np.arange(700),
    "twins": np.tile(noise(37), 30),
    "flat stretches": np.concatenate((noise(200), np.full(80, 0.1), noise(200, 1), np.full(90, -7.0))),
}


@pytest.mark.parametrize("name", HARD)
def test_equals_brute_force_on_hard_values(name, monkeypatch):
    monkeypatch.setattr(joins, "BLOCK", 600)
    assert_joins_agree(HARD[name], 24, exclusion=24)


@pytest.mark.parametrize("name", ["walk", "offset", "twins", "flat stretches"])
def test_plain_distances_equal_brute_force(name):
    assert_joins_agree(HARD[name], 24, exclusion=24, normalize=False)


def test_a_join_of_two_series_has_no_exclusion_between_them():
    starts = np.arange(391)
    assert_joins_agree(noise(400).cumsum(), 10, starts >= 250, starts <= 240, exclusion=30, neighbors=2, split=250)


@pytest.mark.parametrize("factor", [1e-200, 1e200])
def test_extreme_units_change_nothing(factor):
    values = noise(300)
    np.testing.assert_allclose(exact(values * factor, 20), exact(values, 20))
    np.testing.assert_allclose(
        exact(values * factor, 20, normalize=False)[0] / factor, exact(values, 20, normalize=False)[0]
    )


def test_the_largest_double_spoils_only_its_own_windows():
    values = wave(600, ())
    values[10] = np.finfo(float).max
    distances, _ = exact(values, 50)
    assert np.isfinite(distances).all()
    assert distances[11:].max() < 1.5


def test_exact_twins_are_at_zero_and_the_lowest_is_chosen():
    distances, nearest = exact(np.tile(noise(50).cumsum(), 200), 50)
    starts = np.arange(len(nearest))
    assert not distances.any()
    np.testing.assert_array_equal(nearest, np.where(starts < 50, starts + 50, starts % 50))


def test_equals_stumpy_with_the_compiler_off():
    pytest.importorskip("stumpy")
    script = """
import numpy as np, stumpy
from sqlad.detectors.matrix_profile import profiles
from sqlad.series.signal import Signal
values = np.random.default_rng(0).normal(size=220).cumsum()
values[40:70] = values[150:175] = 3
for normalize in (True, False):
    ((distances, _),) = profiles([Signal.of(values, 20)], {"neighbors": 1, "normalize": normalize, "exclusion": 6})
    np.testing.assert_allclose(distances, stumpy.stump(values, 20, normalize=normalize).P_, rtol=0, atol=1e-6)
"""
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    subprocess.run([sys.executable, "-c", script], env=environment, cwd=Path(__file__).parents[2], check=True)


def test_the_thread_count_changes_nothing(monkeypatch):
    monkeypatch.setattr(joins, "BLOCK", 256)
    values = np.round(wave())
    with running(Job(threads=1)):
        alone = exact(values, 50)
    np.testing.assert_array_equal(exact(values, 50), alone)


@given(st.lists(st.integers(12, 90), min_size=2, max_size=6), st.integers(3, 12), st.integers(1, 2))
def test_short_series_joined_together_equal_each_alone(sizes, length, neighbors):
    series = [np.round(noise(size, seed), seed % 3) * 1e9 ** (seed - 2) for seed, size in enumerate(sizes)]
    options = settle("profile", PROFILE_OPTIONS, {"neighbors": neighbors})
    for values, found in zip(series, profiles([Signal.of(values, length) for values in series], options), strict=True):
        usable = np.ones(len(values) - length + 1, bool)
        np.testing.assert_array_equal(
            found, joins.join(values, length, usable, usable, exclusion=length, neighbors=neighbors)
        )


def test_an_interrupted_query_stops():
    job = Job()
    job.stop.set()
    with running(job), pytest.raises(CancelledError):
        exact(noise(10_000), 50)


def test_no_window_spans_a_long_hole():
    signal = replace(Signal.of(noise(200), 10), bounds=np.array([0, 90, 200]))
    ((distances, nearest),) = profiles([signal], settle("profile", PROFILE_OPTIONS, None))
    assert np.flatnonzero(np.isnan(distances)).tolist() == np.flatnonzero(nearest < 0).tolist() == list(range(81, 90))
    assert not np.isin(nearest, range(81, 90)).any()


@pytest.mark.parametrize("rows", [8, 10, 15])
def test_too_short(rows):
    with pytest.raises(TooShortError):
        exact(noise(rows), 8)


def test_an_exclusion_longer_than_the_series_is_too_short():
    with pytest.raises(TooShortError):
        exact(noise(100), 8, exclusion=10**30)


def test_a_series_past_the_limit_is_refused():
    with pytest.raises(SqladError, match=r"1,000,001 rows.*1,000,000; method := 'auto'"):
        exact(np.zeros(MOST_ROWS + 1), 8)


def flagged(evidence):
    return np.flatnonzero(evidence.scale.severity(evidence.scores) >= 1)


@pytest.mark.parametrize("normalize", [True, False])
@pytest.mark.parametrize("values", [wave(), wave() + 1e9, wave() * 1e-7, wave(level=0)])
def test_flags_the_anomaly_alone(values, normalize):
    rows = flagged(detect(values, normalize=normalize))
    assert 1525 in rows
    assert abs(rows - 1525).max() <= 50


@pytest.mark.parametrize("values", [wave(anomalies=()), noise(3000), noise(3000).cumsum(), np.sin(np.arange(3000) / 7)])
def test_a_healthy_series_is_not_flagged(values):
    assert not len(flagged(detect(values)))


def test_a_constant_series_scores_zero():
    evidence = detect(np.full(400, 0.1))
    assert not evidence.scores.any()
    assert not len(flagged(evidence))


def test_a_flat_tail_neither_hides_the_anomaly_nor_flags_the_rest():
    rows = flagged(detect(np.concatenate((wave(), np.zeros(40_000)))))
    assert 1525 in rows
    assert ((abs(rows - 1525) <= 50) | (abs(rows - 3000) <= 50)).all()


def test_noise_between_bursts_is_not_magnified():
    values = wave(6000, (3050,), level=0) * (np.arange(6000) % 600 < 150) + 0.01 * noise(6000)
    assert abs(detect(values).scores.argmax() - 3075) <= 50
    assert abs(detect(values, noise_floor=0).scores[400] - exact(values, 50)[0][375]) < 1e-9


def test_the_second_neighbour_finds_twin_anomalies():
    values = wave(anomalies=(700, 2000))
    assert not len(flagged(detect(values)))
    assert {725, 2025} <= set(flagged(detect(values, neighbors=2)))


def test_neighbours_come_from_the_training_rows():
    assert {1525, 2025} <= set(flagged(detect(wave(anomalies=(1500, 2000)), train=np.arange(3000) < 1000)))


def test_predict_scores_as_detect_does_with_training_rows():
    values, defaults = wave(), settle("matrix_profile", DETECTOR.options, None)
    state = DETECTOR.fit(Signal.of(values[:1000], 50), defaults)
    predicted = DETECTOR.predict(state, Signal.of(values[1200:], 50), defaults).scores
    np.testing.assert_allclose(predicted[25:], detect(values, train=np.arange(3000) < 1000).scores[1225:])
