"""Faults that last for so much of a series that they could pass for its way of behaving."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from naive import stuck as naive
from naive.trends import measure_trends
from strategies import marks, randoms, uneven

import sqlad
from sqlad.detectors.auto import stuck, trends


@given(randoms, st.integers(8, 400), st.sampled_from([0, 1, 6]))
def test_the_stuck_rows_equal_their_twin(random, size, digits):
    values, seen = uneven(random, size).round(digits), marks(random, size)
    if random.random() < 0.3:
        values, seen = values * (np.arange(size) % random.integers(4, 12) == 0), seen | True
    for start in random.integers(size, size=random.integers(5)):
        values[start : start + random.integers(60)] = values[start]
    np.testing.assert_allclose(stuck.stuck_rows(values, seen), naive.stuck_rows(values, seen))


@given(randoms, st.integers(8, 200))
def test_the_rows_to_learn_from_equal_their_twin(random, size):
    values, trained = random.normal(size=(3, size)), np.array([False, False, True])
    for own, start in zip(values, random.integers(size, size=3), strict=True):
        own[start : start + random.integers(60)] = own[start]
    seen = marks(random, 3 * size)
    teach = seen & (random.random(3 * size) < random.choice([0.1, 1]))
    wanted = map(naive.without_stuck, teach.reshape(3, -1), values, seen.reshape(3, -1), trained)
    found = stuck.without_stuck(teach, values.ravel(), seen, size * np.arange(4), trained)
    assert np.array_equal(found, np.concatenate(list(wanted)))


@given(randoms, st.integers(100, 400), st.sampled_from([1, 10]))
def test_persistence_equals_its_twin_and_tells_held_values_from_counts(random, size, held):
    values = np.repeat(random.poisson(2, size), held).astype(np.float32)
    assert np.isclose(stuck.persistence(values), naive.persistence(values))
    assert (stuck.persistence(values) > 0.5) == (held > 1)


@given(randoms, st.integers(8, 400), st.sampled_from([0, 7, 24]))
def test_the_trends_equal_their_twin(random, size, cycle):
    logs = uneven(random, size) / 50 + random.normal() * np.maximum(np.linspace(-2, 1, size), 0)
    table = np.zeros((trends.MEASURES, 5 + size), np.float32)
    trends.measure_trends(logs, cycle, 0.5, table, 5)
    np.testing.assert_allclose(table[:, 5:], measure_trends(logs, cycle) / 2, atol=0.005)


def weekly_sales(seed, size=156):
    random = np.random.default_rng(seed)
    return 500 * (1 + 0.15 * np.sin(2 * np.pi * np.arange(size) / 52)) * np.exp(0.08 * random.normal(size=size))


@pytest.mark.parametrize("seed", range(4))
def test_a_value_that_freezes_to_the_end_is_stuck(seed):
    values = weekly_sales(seed)
    values[100:] = values[100]
    found = sqlad.anomalies(values, details=True)
    assert found["kind"].to_list() == ["flat"] and abs(found["start_time"][0] - 100) <= 10


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("factor", "direction"), [(4, "up"), (0.1, "down")])
def test_a_level_that_slides_away_for_half_of_a_series_is_a_shift(seed, factor, direction):
    values = weekly_sales(seed) * np.interp(np.arange(156), [80, 155], [1, factor])
    found = sqlad.anomalies(values, details=True)
    assert found["start_time"].min() >= 70 and ("shift", direction) in found["kind", "direction"].rows()


@pytest.mark.parametrize("growth", [np.linspace(1, 8, 156), np.geomspace(1, 20, 156), np.geomspace(1, 0.1, 156)])
def test_steady_growth_or_decline_seldom_has_an_event(growth):
    assert sum(not sqlad.anomalies(weekly_sales(seed) * growth).is_empty() for seed in range(60)) <= 3


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("levels", [(100, 300, 170), (300, 100, 230)])
def test_a_steady_trend_that_turns_round_is_found_after_the_turn(seed, levels):
    values = np.interp(np.arange(600), [0, 420, 599], levels) + 4 * np.random.default_rng(seed).normal(size=600)
    found = sqlad.anomalies(values, details=True)
    assert found["start_time"].is_between(400, 520).all() and "shift" in found["kind"]


@pytest.mark.parametrize("seed", range(4))
def test_a_low_plateau_in_noise_is_one_event_to_its_end_and_a_low_step_ends_soon(seed):
    values = np.random.default_rng(seed).normal(size=6000) + 3 * (np.arange(6000) >= 3000)
    assert sqlad.anomalies(values)["end_time"].max() < 3400
    values[3800:] -= 3
    ((start, end),) = sqlad.anomalies(values)["start_time", "end_time"].rows()
    assert abs(start - 3000) < 40 and abs(end - 3800) < 40
