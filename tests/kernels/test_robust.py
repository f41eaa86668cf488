from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from naive import robust as naive
from strategies import marks, randoms, uneven

from sqlad.kernels import robust

tied = st.lists(st.integers(-9, 9), max_size=60).map(lambda numbers: np.array(numbers, float))
series = st.builds(uneven, randoms, st.integers(3, 40) | st.integers(41, 400))


@given(st.lists(st.booleans(), max_size=200), st.integers(1, 60))
def test_a_sample_is_distinct_wanted_rows(wanted, most):
    wanted = np.array(wanted, bool)
    rows = robust.sample_rows(wanted, most)
    assert rows.tolist() == naive.sample_rows(wanted, most).tolist() == sorted(set(rows))


@pytest.mark.parametrize("period", [2, 7, 24])
def test_a_sample_meets_every_phase_of_a_period_that_equals_its_spacing(period):
    counts = np.bincount(robust.sample_rows(np.ones(480 * period, bool), 480) % period, minlength=period)
    assert counts.min() > 0.8 * 480 / period


@given(tied | series, st.sampled_from([0.0, 0.5, 1.0]) | st.floats(0, 1))
def test_a_quantile_is_the_nearest_rank_and_moves_no_value(values, share):
    scratch = values.copy()
    assert robust.quantile(scratch, share) == naive.quantile(values, share)
    assert scratch.tolist() == values.tolist()


@given(randoms, st.integers(0, 70), st.integers(1, 80))
def test_columns_are_sorted(random, count, width):
    table = robust.columns_to_sort(count, width)
    table[:, :width] = random.integers(-20, 20, (count, width))
    expected = np.sort(table, axis=0)
    robust.sort_columns(table)
    assert np.array_equal(table, expected)


def test_the_middles_of_eight_and_of_nine_are_those_of_a_sort():
    # A network of comparisons that is right for all zeros and ones is right for any values.
    assert all(robust.middle_of_nine(*nine) == (sum(nine) > 4) for nine in product((0.0, 1.0), repeat=9))
    assert all(robust.middles_of_eight(*eight) == tuple(sorted(eight)[3:5]) for eight in product((0.0, 1.0), repeat=8))


def test_two_changes_agree_on_the_smaller():
    assert all(robust.agreed(*two) == naive.agreed(*two) for two in product((-2.0, -1.0, 0.0, 1.0, 2.0), repeat=2))


@given(series, st.integers(1, 12) | st.integers(13, 200))
def test_moving_medians_equal_their_twins(values, reach):
    assert np.array_equal(robust.median_of_three(values), naive.median_of_three(values))
    np.testing.assert_allclose(robust.spaced_median(values, reach), naive.spaced_median(values, reach), atol=1e-9)
    np.testing.assert_allclose(robust.moving_median(values, reach), naive.moving_median(values, reach), atol=1e-9)


@pytest.mark.parametrize("reach", [4, 20, 70])
def test_a_moving_median_keeps_a_line_and_a_step_and_drops_a_burst(reach):
    line, step = np.arange(600.0), np.repeat([0.0, 5.0], 300)
    np.testing.assert_allclose(robust.moving_median(line, reach), line)
    assert np.array_equal(robust.moving_median(step + 1e9 * (abs(line - 130) < reach // 4), reach), step)


@given(series, st.integers(0, 60))
def test_a_moving_mean_equals_its_twin(values, width):
    np.testing.assert_allclose(robust.moving_mean(values, width), naive.moving_mean(values, width), atol=1e-9)


@given(series)
def test_widening_by_powers_of_three_gives_a_moving_maximum(values):
    largest = values
    for step in (1, 3, 9, 27):
        largest = robust.widened(largest, step)
        assert np.array_equal(largest, naive.moving_maximum(values, 3 * step // 2))


@given(series, randoms)
def test_bridging_equals_its_twin(values, random):
    kept, found = marks(random, len(values)), values.copy()
    robust.bridge_over(found, kept)
    assert np.array_equal(found, naive.bridged(values, kept))
