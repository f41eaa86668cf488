"""Describe windows of 8, 16, ... rows by their shape, level and texture, for the search for their neighbours."""

import math

import numpy as np

from sqlad.arrays import Floats, Ints, Singles
from sqlad.kernels.compiler import kernel, vector_kernel
from sqlad.kernels.logarithm import logarithm
from sqlad.kernels.nearest import BLOCKS, LANES, PLACE
from sqlad.kernels.robust import GOLDEN, columns_to_sort, quantile, sort_columns, taken

(SHAPE, POINTS), (FIRST_STATISTIC, _) = BLOCKS
SHAPE_WEIGHT = 5.0
STATISTIC_WEIGHT = 0.7
NOISE_FLOOR = 0.2
"""The shape of a window quieter than this share of the usual deviation is not magnified."""
SOFT_LIMIT = 4.0
"""Past this many spreads from its median, a statistic grows only logarithmically."""
LEAST_SPREAD = 0.002
SAMPLE = 256
WILD_RANGES = 10

# A window's statistics. A step is the change from one row to the next, and a bend the change in the step.
MEAN, DEVIATION, TOP, BOTTOM, RISE, FALL, STEP, LOG_DEVIATION, BEND, SHARPEST_BEND = range(10)
STATISTICS = 10
PART_MEAN = LOG_DEVIATION
"""Among the half windows, this row holds the means of a shape's parts, and `DEVIATION` the variance."""


@kernel
def tamed(values: Floats, rows: Ints) -> tuple[Floats, float]:
    """The values in units of their range, with any far outside it drawn in; and a deviation too small to matter."""
    known, steps, count = taken(values, rows), np.empty(len(rows)), 0
    low, middle, high = quantile(known, 0.05), quantile(known, 0.5), quantile(known, 0.95)
    rounding = 1e-13 * abs(middle) + 1e-150
    for row in rows:
        steps[count] = abs(values[row] - values[max(row - 1, 0)])
        count += steps[count] > rounding
    step = quantile(steps[:count], 0.5)
    unit, found = max(high - low, step, 1e3 * rounding), np.empty(len(values))
    for row in range(len(values)):
        change = (values[row] - middle) / unit
        if abs(change) > WILD_RANGES:
            change = math.copysign(WILD_RANGES + math.log1p(math.log1p(abs(change) - WILD_RANGES)), change)
        found[row] = change
    return found, (100 * rounding + 0.01 * step) / unit + 1e-6


@vector_kernel
def single_rows(values: Floats) -> Floats:
    """The statistics of half windows of one row. Two halves make a whole, so `double` gets each length in one pass.

    Nothing is ever taken out of a sum, so a huge value leaves no trace in the windows that lack it.
    """
    halves = np.zeros((STATISTICS, len(values)))
    for row in range(len(values)):
        halves[MEAN, row] = halves[TOP, row] = halves[PART_MEAN, row] = values[row]
        halves[BOTTOM, row] = -values[row]
    for row in range(len(values) - 1):
        step = values[row + 1] - values[row]
        halves[RISE, row], halves[FALL, row], halves[STEP, row] = step, -step, abs(step)
    for row in range(len(values) - 2):
        halves[BEND, row] = halves[SHARPEST_BEND, row] = abs(halves[RISE, row + 1] - halves[RISE, row])
    return halves


@vector_kernel
def double(halves: Floats, half: int, spare: Floats) -> None:
    """Fill `spare` with each half window joined to the next one."""
    for statistic in range(STATISTICS):
        values, joined = halves[statistic], spare[statistic]
        later = values[2 * half // POINTS if statistic == PART_MEAN else half :]
        if statistic == DEVIATION:
            means, later_means = halves[MEAN], halves[MEAN, half:]
            for start in range(len(later)):
                joined[start] = 0.5 * (values[start] + later[start]) + 0.25 * (later_means[start] - means[start]) ** 2
        elif statistic == MEAN or STEP <= statistic <= BEND:
            for start in range(len(later)):
                joined[start] = 0.5 * (values[start] + later[start])
        else:
            for start in range(len(later)):
                joined[start] = values[start] if values[start] > later[start] else later[start]


@vector_kernel
def describe(halves: Floats, length: int, starts: Ints, references: int, slots: Ints, least: float) -> Singles:
    """A table for `nearest`, in the units of the first `references` windows. `least` is too small to matter."""
    count, half = len(starts), length // 2
    table = np.zeros((PLACE + 1, -(-count // LANES) * LANES), np.float32)
    statistics, means = table[FIRST_STATISTIC:PLACE], np.empty(count)
    for window in range(count):
        start = starts[window]
        change = 0.5 * (halves[MEAN, start + half] - halves[MEAN, start])
        mean = means[window] = halves[MEAN, start] + change
        deviation = math.sqrt(0.5 * (halves[DEVIATION, start] + halves[DEVIATION, start + half]) + change * change)
        statistics[MEAN, window] = mean
        statistics[DEVIATION, window] = statistics[LOG_DEVIATION, window] = deviation
        statistics[TOP, window] = max(halves[TOP, start], halves[TOP, start + half]) - mean
        statistics[BOTTOM, window] = max(halves[BOTTOM, start], halves[BOTTOM, start + half]) + mean
        # A step or bend needs the next row or two, so its second half starts as much earlier to stay in the window.
        later = start + half - 1
        statistics[RISE, window] = max(halves[RISE, start], halves[RISE, later])
        statistics[FALL, window] = max(halves[FALL, start], halves[FALL, later])
        statistics[STEP, window] = 0.5 * (halves[STEP, start] + halves[STEP, later])
        statistics[BEND, window] = 0.5 * (halves[BEND, start] + halves[BEND, later - 1])
        statistics[SHARPEST_BEND, window] = max(halves[SHARPEST_BEND, start], halves[SHARPEST_BEND, later - 1])
        table[PLACE, window] = slots[start] - slots[starts[references - 1]]
    ordered = columns_to_sort(min(references, SAMPLE), STATISTICS)
    for index in range(len(ordered)):
        window = int((index + index * GOLDEN % 1) * references / len(ordered))
        for statistic in range(STATISTICS):
            ordered[index, statistic] = statistics[statistic, window]
    sort_columns(ordered)
    floor, points = NOISE_FLOOR * _usual(ordered, DEVIATION, least), min(POINTS, length)
    gains = np.empty(count)
    for window in range(count):
        gains[window] = SHAPE_WEIGHT / math.sqrt(points * (statistics[DEVIATION, window] ** 2 + floor * floor))
    for point in range(points):
        parts, shape = halves[PART_MEAN, point * (length // points) :], table[SHAPE + point]
        for window in range(count):
            shape[window] = gains[window] * (parts[np.uint64(starts[window])] - means[window])
    _standardise(statistics, ordered, least, _steadiness(means[:references]))
    return table


@kernel
def _steadiness(levels: Floats) -> float:
    """From 0 for a level that trends or wanders, where a new one is no news, to 1 for one that keeps coming back."""
    near = far = 1e-150
    for index in range(len(levels) // 2):
        lag = 1 + int(index * GOLDEN % 1 * len(levels) / 8)
        near += math.sqrt(abs(levels[index + lag] - levels[index]))
        near += math.sqrt(abs(levels[-1 - index - lag] - levels[-1 - index]))
        far += 2 * math.sqrt(abs(levels[(index + lag + len(levels) // 2) % len(levels)] - levels[index]))
    return min(max(2 * (near / far) ** 2 - 0.7, 0.0), 1.0)


@kernel
def _usual(ordered: Singles, statistic: int, least: float) -> float:
    """The mean without the top twentieth, and at least `least`."""
    kept, total = len(ordered) - len(ordered) // 20 - 1, 0.0
    for index in range(kept):
        total += ordered[index, statistic]
    return total / kept + least


@vector_kernel
def _standardise(statistics: Singles, ordered: Singles, least: float, steadiness: float) -> None:
    """Each statistic as spreads from its median among the references, whose sorted values are `ordered`."""
    last = len(ordered) - 1
    known = np.empty(5, np.float32)
    for statistic in range(STATISTICS):
        values, logarithmic = statistics[statistic], statistic >= LOG_DEVIATION
        gain = np.float32(1 / _usual(ordered, statistic if logarithmic else DEVIATION, least))
        known[0], known[1] = ordered[last // 100, statistic], ordered[last // 20, statistic]
        known[2], known[3] = ordered[last // 2, statistic], ordered[last - last // 20, statistic]
        known[4] = ordered[last - last // 100, statistic]
        for part in (values, known):
            for index in range(len(part)):
                part[index] = logarithm(part[index] * gain + np.float32(0.05)) if logarithmic else part[index] * gain
        inner = known[3] - known[1]
        spread = 0.24 * inner + 0.04 * min(known[4] - known[0], 10 * inner + 1)
        gain, middle = np.float32(1 / (SOFT_LIMIT * (spread + LEAST_SPREAD))), known[2]
        weight = np.float32(SOFT_LIMIT * STATISTIC_WEIGHT * (steadiness if statistic == MEAN else 1.0))
        for window in range(len(values)):
            change = gain * (values[window] - middle)
            size = min(abs(change), np.float32(1e4))
            softened = weight * logarithm(size + math.sqrt(size * size + np.float32(1)))
            values[window] = softened if change > 0 else -softened
