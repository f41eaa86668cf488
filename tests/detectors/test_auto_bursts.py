"""A machine that idles between jobs: its jobs seldom pass for faults, and hide none."""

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
