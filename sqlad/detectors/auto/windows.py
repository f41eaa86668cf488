"""Describe windows of 4, 8, 16, ... rows: their shape, level, texture and place in the day and week."""

import math

import numpy as np

from sqlad.arrays import Floats, Ints, Singles
from sqlad.kernels.compiler import kernel
from sqlad.kernels.nearest import BLOCKS, LANES, PLACE

# The first row of each block of features.
SHAPE, LEVEL, TEXTURE, DAY, WEEK = (start for start, _ in BLOCKS)
POINTS = LEVEL - SHAPE
SHAPE_WEIGHT = 5.0
STATISTIC_WEIGHT = 0.7
CLOCK_WEIGHT = 2.1
NOISE_FLOOR = 0.2
"""The shape of a window quieter than this share of the usual deviation is not magnified."""
SOFT_LIMIT = 4.0
"""Past this many spreads from its median, a statistic grows only logarithmically."""
HARD_LIMIT = 1e4
LEAST_SPREAD = 0.002
SPANS = 8

# A window's statistics. A step is the change from one row to the next, and a bend the change in the step.
MEAN, DEVIATION, TOP, BOTTOM, RISE, FALL, STEP, LOG_DEVIATION, BEND, SHARPEST_BEND = range(10)
STATISTICS = 10
PART_MEAN = LOG_DEVIATION
"""Among the half windows, this row holds the means of a shape's parts, and `DEVIATION` the variance."""


class Windows:
    """The statistics of every half window of one length. Two halves make a whole, so doubling is one pass.

    Nothing is ever taken out of a sum, so a huge value leaves no trace in the windows that lack it.
    """

    def __init__(self, values: Floats, slots: Ints, cycles: tuple[float, float], least: float) -> None:
        """`cycles` are in rows, 0 for none. `least` is a deviation too small to matter."""
        self.slots, self.cycles, self.least, self.half = slots, cycles, least, 1
        self.halves = halves = np.zeros((STATISTICS, len(values)))
        halves[MEAN] = halves[TOP] = halves[PART_MEAN] = values
        np.negative(values, out=halves[BOTTOM])
        steps = np.subtract(values[1:], values[:-1], out=halves[RISE, :-1])
        np.negative(halves[RISE], out=halves[FALL])
        np.abs(halves[RISE], out=halves[STEP])
        halves[SHARPEST_BEND, :-2] = np.abs(steps[1:] - steps[:-1], out=halves[BEND, :-2])

    def describe(self, length: int, starts: Ints, references: int, units: slice) -> Singles:
        """A table for `nearest`. The first `references` starts rise, and `units` of them set the units.

        Lengths must not fall from call to call.
        """
        while 2 * self.half < length:
            _double(self.halves, self.half)
            self.half *= 2
        statistics = np.empty((STATISTICS, len(starts)))
        _join_halves(self.halves, self.half, starts, statistics)
        ordered = np.sort(statistics[:, units], axis=1)
        table = np.zeros((PLACE + 1, -(-len(starts) // LANES) * LANES), np.float32)
        steadiness = _steadiness(statistics[MEAN, :references])
        _fill_statistics(statistics, ordered, self.least, steadiness, table)
        floor = NOISE_FLOOR * _usual(ordered[DEVIATION], self.least)
        _fill_shapes(self.halves[PART_MEAN], length, starts, statistics, floor, table)
        slots = self.slots[starts]
        _fill_clock(slots, *self.cycles, slots[references - 1], table)
        return table


def _steadiness(levels: Floats) -> float:
    """From 0 for a level that trends or wanders, where a new one is no news, to 1 for one that keeps coming back."""
    return min(max(2.5 * coverage(levels) - 0.5, 0.0), 1.0)


def coverage(levels: Floats) -> float:
    """The share of the whole range that a typical eighth of the levels covers, wild ones aside."""
    if len(levels) < SPANS:
        return 0.0
    spans = np.sort(levels[: len(levels) // SPANS * SPANS].reshape(SPANS, -1), axis=1)
    cut = spans.shape[1] // 20
    lows, highs = spans[:, cut].tolist(), spans[:, -1 - cut].tolist()
    within = sorted(high - low for low, high in zip(lows, highs, strict=True))[SPANS // 2]
    overall = sorted(highs)[-2] - sorted(lows)[1]
    return within / overall if overall > 1e-12 * abs(lows[0]) else 1.0


@kernel
def _double(halves: Floats, half: int) -> None:
    """Join each half window with the next one, in place."""
    count = halves.shape[1] - half
    for start in range(count):
        change = 0.5 * (halves[MEAN, start + half] - halves[MEAN, start])
        halves[DEVIATION, start] = 0.5 * (halves[DEVIATION, start] + halves[DEVIATION, start + half]) + change * change
    part = 2 * half // POINTS
    for row in range(STATISTICS):
        values = halves[row]
        later = values[part if row == PART_MEAN else half :]
        if row in (MEAN, STEP, BEND, PART_MEAN):
            for start in range(len(later)):
                values[start] = 0.5 * (values[start] + later[start])
        elif row != DEVIATION:
            for start in range(len(later)):
                values[start] = values[start] if values[start] > later[start] else later[start]


@kernel
def _join_halves(halves: Floats, half: int, starts: Ints, statistics: Floats) -> None:
    """A step or bend needs the next row or two, so its second half starts as much earlier to stay in the window."""
    for row in range(STATISTICS):
        shift = half - (2 if row >= BEND else 1 if row >= RISE else 0)
        averaged = row in (MEAN, DEVIATION, STEP, BEND)
        for window in range(len(starts)):
            early, late = halves[row, starts[window]], halves[row, starts[window] + shift]
            statistics[row, window] = 0.5 * (early + late) if averaged else early if early > late else late
    for window in range(len(starts)):
        mean = statistics[MEAN, window]
        change = halves[MEAN, starts[window]] - mean
        deviation = math.sqrt(statistics[DEVIATION, window] + change * change)
        statistics[DEVIATION, window] = statistics[LOG_DEVIATION, window] = deviation
        statistics[TOP, window] -= mean
        statistics[BOTTOM, window] += mean


@kernel
def _usual(ordered: Floats, least: float) -> float:
    """The mean without the top hundredth, and at least `least`."""
    kept = len(ordered) - len(ordered) // 100 - 1
    total = 0.0
    for index in range(kept):
        total += ordered[index]
    return total / kept + least


@kernel
def _scaled(value: float, unit: float, row: int) -> float:
    return math.log(value / unit + 0.05) if row >= LOG_DEVIATION else value / unit


@kernel
def _fill_statistics(statistics: Floats, ordered: Floats, least: float, steadiness: float, table: Singles) -> None:
    """Each statistic as spreads from its median among the references, whose sorted values are `ordered`."""
    last = ordered.shape[1] - 1
    outer, inner = (last + 1) // 200, (last + 1) // 20
    for row in range(STATISTICS):
        known = ordered[row]
        unit = _usual(ordered[row if row >= LOG_DEVIATION else DEVIATION], least)
        middle = _scaled(known[(last + 1) // 2], unit, row)
        spread = 0.24 * (_scaled(known[last - inner], unit, row) - _scaled(known[inner], unit, row))
        spread += 0.04 * (_scaled(known[last - outer], unit, row) - _scaled(known[outer], unit, row))
        gain = 1 / (SOFT_LIMIT * (spread + LEAST_SPREAD))
        weight = SOFT_LIMIT * STATISTIC_WEIGHT * (steadiness if row == MEAN else 1.0)
        for window in range(statistics.shape[1]):
            change = gain * (_scaled(statistics[row, window], unit, row) - middle)
            size = abs(change) if abs(change) < HARD_LIMIT else HARD_LIMIT
            softened = weight * math.log(np.float32(size + math.sqrt(size * size + 1)))
            table[LEVEL + row, window] = math.copysign(softened, change)


@kernel
def _fill_shapes(means: Floats, length: int, starts: Ints, statistics: Floats, floor: float, table: Singles) -> None:
    """The means of a window's parts, z-normalised."""
    points = POINTS if length > POINTS else length
    part = length // points
    for window in range(len(starts)):
        mean, deviation = statistics[MEAN, window], statistics[DEVIATION, window]
        gain = SHAPE_WEIGHT / math.sqrt(points * (deviation * deviation + floor * floor))
        for point in range(points):
            table[SHAPE + point, window] = gain * (means[starts[window] + point * part] - mean)


@kernel
def _fill_clock(slots: Ints, day: float, week: float, origin: int, table: Singles) -> None:
    for window in range(len(slots)):
        table[PLACE, window] = slots[window] - origin
        for row in range(DAY, WEEK + 1, WEEK - DAY):
            cycle = day if row == DAY else week
            if cycle:
                turns = slots[window] / cycle
                angle = np.float32(2 * math.pi * (turns - math.floor(turns)))
                table[row, window] = CLOCK_WEIGHT * math.cos(angle)
                table[row + 1, window] = CLOCK_WEIGHT * math.sin(angle)
