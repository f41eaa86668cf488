"""Series whose rows cannot be foretold, or that hold their values, and the long faults that anyone can see in them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from naive.habits import measure_habits
from strategies import marks, randoms, uneven

import sqlad
from sqlad.detectors.auto import habits


@given(randoms, st.integers(8, 60) | st.integers(61, 900), st.sampled_from([0, 6]))
def test_the_habits_equal_their_twin(random, size, digits):
    values, seen = uneven(random, size), marks(random, size)
    values, table = (3 * values / np.ptp(values)).round(digits), np.zeros((habits.MEASURES, 5 + size), np.float32)
    habits.measure_habits(values, seen, table, 5)
    np.testing.assert_allclose(table[:, 5:], measure_habits(values, seen), atol=0.005)


def lift(seed):
    """The floor that it is at."""
    random = np.random.default_rng(seed)
    return random.integers(6, size=600)[np.sort(random.integers(600, size=6000))].astype(float)


FAULTS = {
    "stalls": lambda floors: floors[3000],
    "races": lambda floors: floors[::10],
    "hardly moves": lambda floors: 2 + floors[3000:3600] / 10,
    "moves to other floors": lambda floors: floors[3000:3600] + 6,
}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("fault", FAULTS)
def test_a_lift_that_changes_its_ways_has_an_event_there(fault, seed):
    floors = lift(seed)
    floors[3000:3600] = FAULTS[fault](floors)
    found = sqlad.anomalies(floors, details=True)
    assert len(found) and found["start_time"].min() > 2800 and found["end_time"].max() < 3800
    assert (found["kind"][0] == "flat") == (fault == "stalls")


def test_two_stalls_do_not_hide_each_other():
    floors = lift(0)
    floors[1000:1700], floors[4000:4600] = 1, 4
    flags = sqlad.scores(floors)["is_anomaly"].to_numpy()
    assert flags[1000:1700].mean() > 0.9 and flags[4000:4600].mean() > 0.9
