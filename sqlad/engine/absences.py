"""A series' unusual gaps, placed by the rows beside them, since an absent row has no time of its own."""

from typing import NamedTuple

import numpy as np

from sqlad.arrays import Ints
from sqlad.engine.conditions import on_holiday
from sqlad.series.clock import DAY, place_clock
from sqlad.series.durations import in_words
from sqlad.series.gaps import find_gaps, is_first
from sqlad.series.preparation import Ordered

NUMBER, MICROSECONDS, DAYS, MONTHS = range(4)
"""The units of a shift."""
# Times with no grid get one whose step is this many usual steps, so that most slots have a row.
IRREGULAR_STEPS = 4
# Beyond this many absent slots, and as many again for each row, the longest holes are shortened to save memory.
MOST_ABSENT, MOST_ABSENT_A_ROW = 1_000_000, 8


class Edge(NamedTuple):
    """The time of the row at `position`, moved by `shift`."""

    position: int
    shift: float


class Absence(NamedTuple):
    start: Edge
    end: Edge
    unit: int
    length: int
    severity: float
    reason: str

    @property
    def positions(self) -> slice:
        """The rows inside it, which are empty."""
        return slice(self.start.position + (self.start.shift > 0), self.end.position + (self.end.shift == 0))


def find_absences(ordered: Ordered, period: int | None, holidays: str | None) -> list[Absence]:
    rows, timeline = ordered.rows, ordered.timeline
    if timeline.usual_step is None or (timeline.step and timeline.slots is None and ordered.positions is None):
        return []
    order = timeline.rows()
    times, step = rows.times[order], timeline.step or IRREGULAR_STEPS * timeline.usual_step
    if timeline.step:
        slots = np.arange(len(times)) if timeline.slots is None else timeline.slots
    else:
        slots = np.minimum((times - float(times[0])) / step, 2**62).astype(np.int64)
    grid = _shortened(slots)
    absent, excused = np.ones(grid[-1] + 1, np.bool_), np.zeros(grid[-1] + 1, np.bool_)
    absent[grid if ordered.positions is None else grid[ordered.positions]] = False
    if rows.exempt is not None:
        # Slots between two exempt rows are exempt too.
        exempt, every = rows.exempt[order], np.arange(len(absent))
        excused = exempt[grid.searchsorted(every)] & exempt[grid.searchsorted(every, "right") - 1]
        absent &= ~excused
    firsts = is_first(grid)
    clock = place_clock(times[firsts], grid[firsts], rows.tick_seconds, rows.zone)
    if holidays and clock is not None:
        excused |= on_holiday(holidays, clock)
    seconds = step * (rows.tick_seconds or 0)
    unit, stride = _unit(step, seconds, timeline.months)
    found = []
    for start, stop, severity in find_gaps(absent, excused, clock, seconds, period, bool(timeline.step)):
        first, last = int(grid.searchsorted(start)), int(grid.searchsorted(stop - 1, "right")) - 1
        first, last = first - int(grid[first] > start), last + int(grid[last] < stop - 1)
        ahead, behind = start - int(grid[first]), int(grid[last]) - (stop - 1)
        length = int(slots[last] - slots[first]) - ahead - behind + 1
        span = in_words(length * seconds) if seconds else f"{length:,} step{'s' * (length > 1)}"
        edges = Edge(first, ahead * stride), Edge(last, -behind * stride)
        found.append(Absence(*edges, unit, length, severity, f"no data for {span}"))
    return found


def _shortened(slots: Ints) -> Ints:
    budget = MOST_ABSENT + MOST_ABSENT_A_ROW * len(slots)
    if slots[-1] <= budget:
        return slots
    strides = np.diff(slots)
    return np.append(0, np.cumsum(np.minimum(strides, budget // np.count_nonzero(strides > 1))))


def _unit(step: float, seconds: float, months: int) -> tuple[int, float]:
    """Days and months follow the calendar."""
    if not seconds:
        return NUMBER, step
    if months:
        return MONTHS, months
    return (DAYS, round(seconds / DAY)) if round(seconds) % DAY == 0 and seconds > 1 else (MICROSECONDS, seconds * 1e6)
