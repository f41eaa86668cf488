"""Stretches with no data, at times that usually have some."""

import math
from typing import NamedTuple

import numpy as np

from sqlad.arrays import Array, Bools, Floats, Ints
from sqlad.series.clock import DAY

# Where gaps start at more than this share of the slots, only one that is long for the series is unusual.
COMMON = 0.05
# So it is at this lesser share, once there are so many gaps that they are the series' habit.
HABITUAL, MANY = 0.01, 20
FALSE_ALARMS = 0.01
"""The chance that a series with common gaps has a long one by luck."""
# With this many other weeks, the time of week alone says what is usual.
ENOUGH_WEEKS = 3
LEAST_BIN_SECONDS = 60
HOURS = 24
# An hour is prone to gaps if it has this many others, and this many times its share of them.
PRONE = 3


class Gap(NamedTuple):
    start: int
    stop: int
    severity: float


def find_gaps(
    absent: Bools, excused: Bools, clock: Floats | None, step: float, period: int | None = None, regular: bool = True
) -> list[Gap]:
    """The unusual runs of `absent` slots, in order. `excused` slots say nothing; nor do those before the first row.

    `clock` is each slot's wall-clock time and `step` its length in seconds. Without a clock, `period` is the cycle.
    Unless the rows are `regular`, an empty slot is always chance, and only long runs count.
    """
    counted = ~excused
    counted &= np.logical_or.accumulate(~absent)
    if not (absent & counted).any():
        return []
    run = (absent & is_first(absent)).cumsum()
    cycles = _phases(len(absent), clock, step, period)
    counted &= ~_usual(absent, counted, run, cycles)
    slots = np.flatnonzero(absent & counted)
    if not len(slots):
        return []
    opens = is_first(run[slots])
    firsts, own = opens.nonzero()[0], opens.cumsum() - 1
    sizes = np.bincount(own)
    # The chances that a gap starts, and that it goes on, as the other gaps show them.
    rate = max(len(sizes) - 1, 0.1) / np.count_nonzero(counted)
    starting = np.full(len(sizes), rate)
    lasting = np.full(len(slots), max(rate, 1 - 1 / np.sort(sizes)[(len(sizes) - 1) // 2] if len(sizes) > 2 else 0.0))
    for phases in cycles[:1]:
        missing, others = _among_others(slots, counted, run, phases)
        lasting = np.maximum(lasting, (missing - 1) / (others + 5))
        starting = _at_prone_hours(slots[firsts], counted, phases, rate)
    lasting[firsts] = starting
    unusual = np.bincount(own, -np.log(lasting)) >= math.log(len(absent) / FALSE_ALARMS)
    if regular and rate <= (HABITUAL if len(sizes) > MANY else COMMON):
        unusual |= starting == rate
    return [
        Gap(int(slots[first]), int(slots[first + size - 1]) + 1, severity(size))
        for first, size in zip(firsts[unusual].tolist(), sizes[unusual].tolist(), strict=True)
    ]


def is_first(values: Array) -> Bools:
    """Which values differ from the one before."""
    return np.concatenate(([True], values[1:] != values[:-1]))


def severity(slots: int) -> float:
    """1 for one slot, and 1 more for four times as many."""
    return 1 + math.log(slots, 4)


def _phases(size: int, clock: Floats | None, step: float, period: int | None) -> list[Ints]:
    """Each slot's phase in each cycle, shortest first."""
    if clock is None:
        return [np.arange(size) % period] if period else []
    width = max(step, LEAST_BIN_SECONDS)
    # Bins are centred on the slots, so that jitter keeps a slot in its bin.
    since = clock - clock[0] + step / 2
    return [(since % cycle // width).astype(np.int64) for cycle in (DAY, 7 * DAY) if step < 0.75 * cycle]


def _usual(absent: Bools, counted: Bools, run: Ints, cycles: list[Ints]) -> Bools:
    """The absent slots whose phase is absent in at least half of the other cycles."""
    slots, usual = np.flatnonzero(absent & counted), np.zeros(len(absent), np.bool_)
    for phases in cycles:
        missing, others = _among_others(slots, counted, run, phases)
        usual[slots] = ((missing > 0) & (2 * missing >= others)) | (usual[slots] & (others < ENOUGH_WEEKS))
    return usual


def _at_prone_hours(starts: Ints, counted: Bools, phases: Ints, rate: float) -> Floats:
    """For each gap, how often others start in its hour of the cycle, if that is much more often than the `rate`."""
    hours = phases * HOURS // max(phases.max() + 1, HOURS)
    others = np.bincount(hours[starts])[hours[starts]] - 1
    own_rate = others / np.bincount(hours[counted])[hours[starts]]
    return np.where((others >= PRONE) & (own_rate >= PRONE * rate), own_rate, rate)


def _among_others(slots: Ints, counted: Bools, run: Ints, phases: Ints) -> tuple[Ints, Ints]:
    """For each absent slot: how many slots of its phase outside its own run are absent, and how many there are."""
    phase = phases[slots]
    pairs = phase * len(run) + run[slots]
    ordered = np.sort(pairs)
    own = ordered.searchsorted(pairs, "right") - ordered.searchsorted(pairs)
    return np.bincount(phase)[phase] - own, np.bincount(phases[counted])[phase] - own
