"""Machines that idle between jobs, fill up, or turn on and off: their work seldom passes for faults, and hides none."""

import numpy as np
import pytest

import sqlad

SIZE = 4000


def transfers(seed, idle):
    random = np.random.default_rng(seed)
    busy = np.convolve(random.random(SIZE) < 0.015, np.ones(6), "same") > 0
    return idle * np.exp(0.3 * random.normal(size=SIZE)) + 100 * busy * random.uniform(0.8, 1.2, SIZE)


@pytest.mark.parametrize("idle", [1e-9, 2])
def test_fewer_than_one_in_ten_like_jobs_is_an_event(idle):
    machines = [transfers(seed, idle) for seed in range(10)]
    jobs = np.count_nonzero(np.diff(machines) > 50)
    assert sum(len(sqlad.anomalies(values)) for values in machines) < jobs / 10


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("idle", [0, 1e-9, 2])
def test_a_spike_far_over_the_jobs_comes_first_however_still_the_machine_is_between_them(idle, seed):
    values = transfers(seed, idle)
    values[2500] = 800
    first = sqlad.anomalies(values).sort("severity").row(-1, named=True)
    assert first["start_time"] <= 2500 <= first["end_time"]


def heap(random, lengths):
    return np.concatenate([200 + random.gamma(2, 4, length).cumsum() for length in lengths])


@pytest.mark.parametrize("seed", range(3))
def test_a_heap_has_no_event_until_a_collection_is_missed(seed):
    random = np.random.default_rng(seed)
    lengths = random.integers(50, 70, 60)
    assert sqlad.anomalies(heap(random, lengths)).is_empty()
    lengths[40] *= 3
    first = sqlad.anomalies(heap(random, lengths)).sort("severity").row(-1, named=True)
    assert first["start_time"] < lengths[:41].sum() and first["end_time"] > lengths[:40].sum()


def test_a_fridge_that_idles_near_zero_seldom_has_an_event():
    random = np.random.default_rng(0)
    spells = random.integers([12, 25], [20, 45], (10, 100, 2))
    fridges = [np.repeat(np.tile([90, 2], 100), own.ravel()) + random.normal(size=own.sum()) for own in spells]
    assert sum(len(sqlad.anomalies(values)) for values in fridges) <= 5


@pytest.mark.parametrize(("usual", "odd"), [([0, 0, 1], 2.5), ([7.99, 9.99, 9.99], 12.99), (range(7), 13)])
def test_a_value_well_beyond_the_few_that_a_series_keeps_to_is_its_only_event(usual, odd):
    random = np.random.default_rng(0)
    values = np.repeat(random.choice(usual, 300), random.integers(2, 15, 300)).astype(float)
    values[1500] = odd
    assert sqlad.anomalies(values)["start_time", "end_time"].rows() == [(1500, 1500)]
