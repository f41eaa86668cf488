"""The step and the cycles of a series that is still arriving, and the spans of time that follow from them."""

import math
from typing import Any

import numpy as np

from sqlad.arrays import Floats
from sqlad.kernels.records import record
from sqlad.series.clock import wall_clock
from sqlad.series.durations import MONTH_SECONDS
from sqlad.series.period import estimate_period

HOUR, DAY, WEEK, YEAR = 3600.0, 86400.0, 7 * 86400.0, 12 * MONTH_SECONDS
EVEN_MONTH = 32 * DAY
"""A month on the clock of `month_clock`."""
CYCLES = 4
LEAST_CAPACITY, MOST_CAPACITY = 8192, 32768
KEPT_CYCLES = 3.1
USUAL_LENGTH = 32
SAME_PERIOD = 0.05
RIPPLES = 8
"""A rhythm that comes more often than this in the known period is a ripple on it."""

CADENCE = record(
    "step "  # In seconds, or in the unit of times that are numbers.
    "period "  # The estimated period in rows, unless the calendar has it; else 0.
    "length "  # The rows of the shortest cycle that matters.
    "capacity "  # How many rows are kept.
    "memory "  # The rows that a level is averaged over,
    "span "  # and the noise.
    "patience",  # The odd rows after which a new level is accepted.
    cycles=CYCLES,  # In the unit of the step, shortest first; 0 for none.
)


def find_cadence(times: Floats, values: Floats, dated: bool, known: Any = None) -> Any:
    """From the latest rows. A period that is `known` stands unless they show another."""
    steps = np.diff(times[-257:])
    steps = np.sort(steps[steps > 0])
    step = float(steps[(len(steps) - 1) // 2]) if len(steps) else 1.0
    if dated and (whole := round(step / MONTH_SECONDS)) and abs(step - whole * MONTH_SECONDS) < 3 * DAY:
        step = whole * MONTH_SECONDS
    calendar = [cycle for cycle in _calendar(step) if 2 <= cycle / step <= MOST_CAPACITY / 2] if dated else []
    period = _period(times, values, step) or (known.period * known.step / step if known is not None else 0.0)
    months = [count * MONTH_SECONDS for count in (1, 2)] * (EVEN_MONTH in calendar)
    if any(abs(period * step / cycle - 1) < SAME_PERIOD for cycle in calendar + months):
        period = 0.0
    ripple, period = (0.0, period) if dated or known is None else _ripple_and_period(period, step, known)
    # Rows that are only numbered may still be minutes or hours, with a week of seven periods.
    estimated = [period * step] if dated else [ripple * step, period * step, 7 * period * step]
    cycles = sorted(calendar + [cycle for cycle in estimated if 0 < cycle / step <= MOST_CAPACITY / 2])
    main = period or next((cycle / step for cycle in calendar if cycle >= DAY), 0.0)

    cadence = np.zeros(1, CADENCE)[0]
    cadence.step, cadence.period, cadence.length = step, period, round(main) or USUAL_LENGTH
    cadence.cycles[: len(cycles)] = cycles
    cadence.capacity = min(max(math.ceil(KEPT_CYCLES * max(cycles, default=0) / step), LEAST_CAPACITY), MOST_CAPACITY)
    cadence.memory = min(max(cadence.length / 4, 10), 240)
    cadence.span = max(2 * cadence.length, 200)
    day = DAY / step if dated else max(main, USUAL_LENGTH)
    cadence.patience = 6 if dated and step > 6 * DAY else round(min(max(day, 14), 1440))
    return cadence


def alike(first: Any, second: Any) -> bool:
    """Whether what was learned with one cadence holds with the other."""
    pairs = zip((first.step, *first.cycles), (second.step, *second.cycles), strict=True)
    return all(abs(one - other) <= 2 * SAME_PERIOD * one for one, other in pairs)


def clocks_of(cadence: Any, times: Floats, zone: str | None) -> tuple[Floats, ...]:
    """The times themselves, and then a clock for each cycle, on which that cycle has a fixed length."""
    local = times if zone is None else wall_clock(times, 1, zone)
    cycles = cadence["cycles"].tolist()
    return times, *(month_clock(local) if cycle == EVEN_MONTH else local if cycle >= DAY else times for cycle in cycles)


def month_clock(clock: Floats) -> Floats:
    """Seconds, with days put into the middle of each month, so that first days lie 32 days apart and last days too."""
    months = np.floor(np.clip(clock, -1e15, 1e15)).astype("datetime64[s]").astype("datetime64[M]")
    start, stop = (edge.astype("datetime64[s]").astype(np.float64) for edge in (months, months + 1))
    within = np.where(clock - start < 20 * DAY, clock - start, EVEN_MONTH + clock - stop)
    return months.astype(np.int64) * EVEN_MONTH + within


def _calendar(step: float) -> tuple[float, ...]:
    if step < 0.9 * DAY:
        return (HOUR, DAY, WEEK) if step <= HOUR / 4 else (DAY, WEEK)
    return (WEEK, EVEN_MONTH, 52 * WEEK) if step < 2 * DAY else (YEAR,)


def _ripple_and_period(found: float, step: float, known: Any) -> tuple[float, float]:
    """With no calendar to hold the day, a job that runs every few rows would displace it. The first ripple stands."""
    ripple, before = known.cycles[0] / step if known.cycles[2] else 0.0, known.period * known.step / step
    if before > RIPPLES * found:
        return ripple or found, before
    return ripple if found > RIPPLES * ripple else 0.0, found


def _period(times: Floats, values: Floats, step: float) -> float:
    """In rows, with its fraction, without which the eighth cycle back would be rows out of phase."""
    slots = (times - times[-1]) / step
    values = np.interp(np.arange(-round(min(-slots[0], len(values) * 1.5)), 1), slots, values)
    period = estimate_period(values)
    if not period:
        return 0.0
    count = max(min(len(values) // (2 * period), period // 2, 8), 1)
    lags = range(count * period - count // 2, count * period + count // 2 + 1)
    mismatches = [float(np.abs(values[lag:] - values[:-lag]).mean()) for lag in lags]
    return lags[int(np.argmin(mismatches))] / count if min(mismatches) < 0.9 * mismatches[count // 2] else period
