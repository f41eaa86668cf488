"""The cycles that a series may follow, and each row's phase in them. Rows of one phase are *peers*."""

import math

import numpy as np

from sqlad.arrays import Floats, Ints
from sqlad.kernels.compiler import kernel

DAY_SECONDS = 86_400
YEAR_SECONDS = 365.2425 * DAY_SECONDS

DAY, WORKING_DAY, WEEK, PERIOD, YEAR, MONTH_END, MONTH_DAY, MONTH_TURN = range(8)
"""`WORKING_DAY` is the time of day, with weekends apart. `MONTH_TURN` is a month's first and last working day."""
CYCLES = 8
LEAST_CYCLES = 1.7
"""With fewer, too many rows have no peer."""
ENOUGH_DAYS = 35
"""From so many, each day of the week has peers enough of its own."""
USUAL_PERIODS = (4, 7, 12, 24, 48, 96, 144, 288, 480, 720, 1440, 2880, 8640)
"""Rows in a year or a week, then in a day at the usual steps. They stand in for the calendar of untimed rows."""
ROUTINE, USUAL_ROUTINE = 12, 5
"""Off the calendar, something brief is a routine only after so many cycles, or fewer if they are of a usual length."""


@kernel
def day_of_year(day: int) -> tuple[int, int, int]:
    """For a day since 1970: its month counted from March, its day in that month from 0, and the month's days."""
    # Years that start in March end on the leap day, and the calendar repeats after 400 of them.
    within = (day + 719_468) % 146_097
    year = (within - within // 1460 + within // 36_524 - within // 146_096) // 365
    within -= 365 * year + year // 4 - year // 100
    month = (5 * within + 2) // 153
    first, following = (153 * month + 2) // 5, (153 * month + 155) // 5
    leap = (year + 1) % 4 == 0 and ((year + 1) % 100 != 0 or year == 399)
    return month, within - first, (following if month < 11 else 365 + leap) - first


@kernel
def _is_usual(period: int) -> bool:
    usual = False
    for rows in USUAL_PERIODS:
        usual |= (period == rows) | (period == 7 * rows)
    return usual


@kernel
def is_routine(period: int, size: int) -> bool:
    return size >= (USUAL_ROUTINE if _is_usual(period) else ROUTINE) * period


@kernel
def find_phases(clock: Floats, step: float, slots: Ints, period: int, extent: int, exact: bool) -> tuple[Ints, Ints]:
    """Phases of shape (cycles, rows), -1 for none, and each cycle's length in rows, 0 if the series cannot show it.

    `step` is in seconds, and 0 without a clock. `extent` is the number of steps to learn from. An estimated period
    slips out of phase in time, so `exact` leaves out any but the usual ones.
    """
    size = len(slots)
    phases, lengths = np.empty((CYCLES, size), np.int64), np.zeros(CYCLES, np.int64)
    a_day = int(DAY_SECONDS / step + 0.5) if 0.5 < step < 1.25 * DAY_SECONDS else 0
    usual = _is_usual(period)
    for rows in USUAL_PERIODS:
        if not step and rows >= 24 and min(abs(period / rows - 1), abs(period / (7 * rows) - 1)) < 0.01:
            a_day = rows
    if a_day:
        lengths[DAY] = a_day if a_day > 1 else 0
        lengths[WEEK] = 7 * a_day
    if a_day and step:
        # With a row a day, a working day's peers are the days beside it, which share any fault that lasts.
        lengths[WORKING_DAY] = 7 * a_day * (a_day > 1 or extent < ENOUGH_DAYS)
        lengths[MONTH_END] = lengths[MONTH_DAY] = lengths[MONTH_TURN] = 35 * a_day
        lengths[YEAR] = 430 * a_day
    elif 1.25 * DAY_SECONDS <= step < YEAR_SECONDS / 1.5:
        lengths[YEAR] = int(YEAR_SECONDS / step + 0.5)
    strange = period > 0
    a_month, a_year = 30.4 * a_day * (step > 0), 365.0 * a_day * (step > 0) if a_day else lengths[YEAR]
    for known in (1.0 * a_day, 7.0 * a_day, a_month, 2 * a_month, 3 * a_month, 1.0 * a_year):
        strange &= abs(period - known) > 0.04 * known * (step > 0)
    if strange and (usual or not exact):
        lengths[PERIOD] = period
    for cycle in range(CYCLES):
        # The two days of one weekend are each other's peers.
        least = lengths[cycle] * (1.1 if cycle == WORKING_DAY else LEAST_CYCLES + 1.3 * (cycle == PERIOD and not usual))
        if least > extent or lengths[cycle] > 4 * size:
            lengths[cycle] = 0

    width = DAY_SECONDS / a_day if a_day else YEAR_SECONDS / max(lengths[YEAR], 1)
    origin, today, weekday, month, date, days = clock[0] % width, 2**62, 0, 0, 0, 0
    for row in range(size):
        tick = math.floor((clock[row] - origin) / width + 0.5) if step else slots[row]
        if lengths[PERIOD]:
            phases[PERIOD, row] = slots[row] % period
        if not a_day:
            phases[YEAR, row] = tick % max(lengths[YEAR], 1)
            continue
        if not 0 <= tick - today < a_day:
            today, weekday = tick - tick % a_day, (tick // a_day + 3) % 7
            month, date, days = day_of_year(tick // a_day)
        time, left = tick - today, days - 1 - date
        phases[DAY, row] = time
        phases[WORKING_DAY, row] = time + a_day * (weekday > 4)
        phases[WEEK, row] = time + a_day * weekday
        phases[YEAR, row] = time + a_day * (31 * month + date)
        phases[MONTH_END, row] = time + a_day * left if left < 4 else -1
        phases[MONTH_DAY, row] = time + a_day * date
        opens, closes = date < (3 if weekday == 0 else 1), left < (3 if weekday == 4 else 1)
        phases[MONTH_TURN, row] = time + a_day * closes if weekday < 5 and (opens or closes) else -1
    return phases, lengths


@kernel
def broader_phases(phases: Ints, lengths: Ints, cycle: int, start: int, stop: int) -> Ints:
    """The working day's phases of these rows, if the cycle is the week and some of them have only one peer in it."""
    few = cycle == WEEK and (lengths[DAY] or lengths[WORKING_DAY]) and stop - start < 3 * lengths[WEEK]
    return phases[WORKING_DAY, start : stop if few else start]
