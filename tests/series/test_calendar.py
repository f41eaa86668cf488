from datetime import date, datetime, timedelta

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from naive import decomposition as naive

from sqlad.series import calendar
from sqlad.series.calendar import DAY, DAY_SECONDS, PERIOD, WEEK, WORKING_DAY, YEAR, YEAR_SECONDS

EPOCH = datetime(1970, 1, 1)
MONTH = dict.fromkeys((calendar.MONTH_END, calendar.MONTH_DAY, calendar.MONTH_TURN), 35)


def find_phases(step, size, period=0, exact=False):
    return calendar.find_phases(
        1.7e9 + np.arange(size) * float(step), float(step), np.arange(size), period, size, exact
    )


@given(st.dates())
@example(date(1900, 2, 28))
@example(date(2000, 2, 29))
@example(date(2024, 2, 1))
def test_dates_are_those_of_the_calendar(day):
    for near in range(max(day.toordinal() - 200, 1), day.toordinal() + 1):
        assert calendar.day_of_year(near - EPOCH.toordinal()) == naive.day_of_year(date.fromordinal(near))


@settings(max_examples=15)
@given(st.integers(-(10**9), 3 * 10**9), st.sampled_from([300, 3600, 6 * 3600, DAY_SECONDS]), st.integers(1, 40))
def test_rows_share_a_phase_when_the_calendar_makes_them_peers(first, step, stride):
    slots = np.arange(500) * stride
    clock = first + slots * step
    found, _ = calendar.find_phases(clock.astype(float), float(step), slots, 0, 10**9, False)
    expected = [naive.phases(EPOCH + timedelta(seconds=seconds), step) for seconds in clock.tolist()]
    for cycle in expected[0]:
        keys = [row[cycle] for row in expected]
        assert len(set(zip(found[cycle], keys, strict=True))) == len(set(found[cycle])) == len(set(keys))
        assert (found[cycle] < 0).tolist() == [key is None for key in keys]


@pytest.mark.parametrize("months", [1, 3])
def test_months_of_uneven_length_keep_their_phase_for_a_century(months):
    clock = np.arange("1950-01", "2050-01", months, "datetime64[M]").astype("datetime64[s]").astype(float)
    phases, _ = calendar.find_phases(clock, months * YEAR_SECONDS / 12, np.arange(len(clock)), 0, len(clock), False)
    assert (np.diff(phases[YEAR]) % (12 // months) == 1).all()


@pytest.mark.parametrize(
    ("step", "size", "period", "exact", "cycles"),
    [
        (3600, 30, 0, False, {}),
        (3600, 100, 24, False, {DAY: 24}),
        (3600, 200, 0, False, {DAY: 24, WORKING_DAY: 168}),
        (3600, 400, 168, False, {DAY: 24, WORKING_DAY: 168, WEEK: 168}),
        (DAY_SECONDS, 28, 7, False, {WORKING_DAY: 7, WEEK: 7}),
        (DAY_SECONDS, 90, 7, False, {WEEK: 7} | MONTH),
        (DAY_SECONDS, 800, 0, False, {WEEK: 7, YEAR: 430} | MONTH),
        (7 * DAY_SECONDS, 156, 52, False, {YEAR: 52}),
        (YEAR_SECONDS, 100, 11, False, {PERIOD: 11}),
        (0, 1000, 24, False, {DAY: 24, WEEK: 168}),
        (0, 1000, 50, False, {PERIOD: 50}),
        (0, 1000, 50, True, {}),
        (0, 1000, 12, True, {PERIOD: 12}),
        (0, 120, 50, False, {}),
    ],
)
def test_a_series_has_the_cycles_that_it_can_show(step, size, period, exact, cycles):
    phases, lengths = find_phases(step, size, period, exact)
    assert {cycle: length for cycle, length in enumerate(lengths) if length} == cycles
    assert all(phases[cycle].max() < 2 * length for cycle, length in cycles.items())
    assert PERIOD not in cycles or np.array_equal(phases[PERIOD], np.arange(size) % period)
