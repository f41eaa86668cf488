"""How runs of flagged rows are fitted to their faults."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from naive import auto as naive
from strategies import randoms

from sqlad.detectors.auto import evidence, extent
from sqlad.detectors.auto.residuals import AGAINST_ALL


def fitted(odds, residuals, levels=0.0, cuts=()):
    odds, table = odds.copy(), np.zeros((evidence.TABLE_ROWS, len(odds)), np.float32)
    table[0], table[AGAINST_ALL] = residuals, levels
    yardsticks = np.ones((1, evidence.MEASURES, 2, evidence.RIVAL + 1), np.float32)
    extent.fit_extents(odds, table, yardsticks, ~np.isin(range(len(odds)), [0, *cuts]), np.array([0, len(odds)]))
    return odds


def raised(rows, height, otherwise=0.0):
    return np.where(np.isin(range(200), rows), float(height), otherwise)


@settings(max_examples=100)
@given(randoms, st.integers(1, 45))
def test_trimming_equals_its_twin(random, size):
    odds, residuals = random.uniform(-0.9, 3, size), (2 * random.standard_t(1, size)).astype(np.float32)
    sides = np.sign(residuals).astype(np.int64) * (abs(residuals) > extent.PLAIN)
    levels = (random.choice([0, 3, 9]) * random.normal(size=size)).astype(np.float32)
    expected = naive.trimmed(odds.copy(), residuals, sides, levels, 1.0)
    extent._trim(odds, residuals, sides, levels, 1.0)
    np.testing.assert_allclose(odds, expected)


@settings(max_examples=150)
@given(randoms, st.sampled_from([0, 3, 20]), st.sampled_from([0, 0, -5]), st.sampled_from([1.0, 5.0]))
def test_the_way_back_equals_its_twin(random, ramp, before, wander):
    (start, stop, end), change = np.cumsum(random.integers(1, [100, 10, 120])), random.choice([-9, 1, 4, 9])
    plateau = np.interp(range(200), [start - 1, start, end, end + 1 + ramp], [0, change, change, 0])
    levels = (before + plateau + 0.2 * random.normal(size=200)).astype(np.float32)
    arguments = levels, before + change * random.choice([0.1, 1, 1, 1, 9]), wander, start, stop
    assert extent._way_back(*arguments) == naive.way_back(*arguments)


@settings(max_examples=100)
@given(randoms, st.integers(1, 30))
def test_dropping_forebodings_equals_its_twin(random, size):
    odds, (residuals, levels) = random.uniform(-2, 3, size), random.normal(0, 2, (2, size)).astype(np.float32)
    expected = naive.without_forebodings(odds.copy(), residuals, levels - 0.5)
    extent._drop_forebodings(odds, residuals, levels, 0.5)
    np.testing.assert_allclose(odds, expected)


@pytest.mark.parametrize(("first", "start"), [(90, 100), (40, 40)])
def test_only_a_few_rows_before_the_first_plain_one_are_taken_for_forebodings(first, start):
    odds = raised(range(first, 150), 5, -9) + raised([100], 1)
    assert np.argmax(fitted(odds, raised([100], 4, 1.0)) >= 0) == start


def test_a_wide_run_round_a_spike_is_cut_down_to_it():
    assert np.flatnonzero(fitted(raised(range(45, 60), 2, -9), raised([50], 20, 0.5)) >= 0).tolist() == [50]


@pytest.mark.parametrize(("ramp", "expected"), [(1, range(70, 110)), (15, range(40, 130))])
def test_a_long_fault_is_cut_down_only_if_it_starts_and_ends_abruptly(ramp, expected):
    residuals = np.interp(range(200), [70 - ramp, 70, 109, 109 + ramp], [0.5, 20, 20, 0.5])
    assert np.flatnonzero(fitted(raised(range(40, 130), 5, -9), residuals) >= 0).tolist() == list(expected)


def test_a_spike_is_not_joined_to_a_long_fault_far_from_it():
    odds = np.full(20_000, -5.0)
    odds[1000] = odds[1090:1120] = 3
    extent.join_dips(odds, np.array([0, len(odds)]), 1440)
    assert np.flatnonzero(odds >= 0).tolist() == [1000, *range(1090, 1120)]


def test_rows_that_join_a_run_rank_under_it_and_in_their_own_order():
    odds = np.array([-9.0, 3, -0.5, -6, 3, -9])
    extent.join_dips(odds, np.array([0, len(odds)]), 1)
    assert 3 > odds[2] > odds[3] > 0


def test_a_plateau_is_not_cut_down_to_a_plain_row_beside_it():
    found = fitted(raised(range(50, 101), 2, -9), raised([100], 5), raised(range(50, 100), 40))
    assert (found[50:100] >= 0).all()


@pytest.mark.parametrize(("end", "stop"), [(90, 90), (200, 52)])
def test_a_flagged_step_lasts_until_the_level_is_back_if_it_ever_is(end, stop):
    found = fitted(raised([50, 51], 2, -9), raised([50, 51], 8), raised(range(50, end), 8))
    assert np.flatnonzero(found >= 0).tolist() == list(range(50, stop))


@pytest.mark.parametrize(("cuts", "expected"), [((), range(50, 60)), ((52, 58), range(52, 58))])
def test_a_run_grows_over_plain_rows_on_its_own_side_within_its_segment(cuts, expected):
    residuals = raised(range(50, 60), 8) - raised([49, 60], 8)
    assert np.flatnonzero(fitted(raised([54, 55], 2, -9), residuals, cuts=cuts) >= 0).tolist() == list(expected)


@given(randoms, st.sampled_from([0.02, 0.3, 0.9]))
def test_fitting_leaves_every_sure_stretch_a_flag_and_raises_no_row_over_the_highest(random, share):
    odds = np.where(random.random(200) < share, 1, -1) * random.uniform(extent.BARELY, 9, 200)
    found = fitted(odds, random.standard_t(2, 200), 2 * random.normal(size=200).cumsum(), random.integers(200, size=3))
    runs = np.cumsum(odds < extent.SUSPECT)
    assert set(runs[(odds >= 0) & (found >= 0)]) == set(runs[odds >= 0]) and found.max() <= odds.max()


@pytest.mark.parametrize(
    ("rows", "odds", "residual", "step", "kept"),
    [(2, 0.5, 4, 0, False), (4, 0.5, 4, 0, True), (2, 1.5, 4, 0, True), (2, 0.5, 5, 0, True), (2, 0.5, 0, 2, True)],
)
def test_only_a_faint_blip_in_a_steady_level_is_dropped(rows, odds, residual, step, kept):
    own = range(50, 50 + rows)
    found = fitted(raised(own, odds, -9), raised(own, residual, 0.1), raised(range(50, 200), step))
    assert (found >= 0).any() == kept


def test_a_series_that_never_moves_has_no_flag():
    assert (fitted(raised([5], 2, -9), 0.0) == extent.LOWEST).all()


@given(randoms, st.sampled_from([20, 300, 3000]), st.integers(1, 40), st.integers(0, 9))
def test_dips_are_joined_as_by_the_twin(random, size, length, cuts):
    odds = np.where(random.random(size) < 0.15, 1, -4) * random.uniform(0, extent.DEEPEST_DIP / 2, size)
    bounds = np.unique([0, *random.integers(size, size=cuts), size])
    expected = naive.join_dips(odds, bounds, length)
    extent.join_dips(odds, bounds, length)
    np.testing.assert_allclose(odds, expected)


@given(randoms, st.integers(20, 200))
def test_the_onset_of_a_leak_equals_its_twin(random, size):
    levels, climbs = (random.normal(size=(2, size)).cumsum(axis=1) * [[2], [1]]).astype(np.float32)
    yardsticks, (start, stop) = random.uniform(0.5, 2, (2, 4)).astype(np.float32), np.sort(random.choice(size, 2))
    found = extent._onset(levels, climbs, yardsticks, np.ones(size, bool), start, stop)
    assert found == naive.onset(levels, climbs, yardsticks[:, extent.BULK], start, stop)
