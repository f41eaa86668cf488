"""Evidence of a move to another level, sudden or gradual, as the eye sees it: by its factor, and against the past.

Residuals miss such a move where the expected value follows it, or where the noise is large.
"""

import math

import numpy as np

from sqlad.arrays import Bools, Floats, Singles
from sqlad.kernels.compiler import kernel, vector_kernel
from sqlad.kernels.logarithm import logarithm
from sqlad.kernels.robust import agreed, bridge_over, median_of_three, moving_mean, quantile

PARTS = (12, 36, 5)
"""A level is the mean over each such part of the series. Half as many rows lie between the two that are compared."""
FEWEST = 3
AGAINST_PAST, AGAINST_OTHERS, AGAINST_SCATTER, AGAINST_LEVELS, BEYOND, FACTOR, HEIGHT = range(7)
"""A move is set against the earlier moves, all the other moves, the scatter of its rows, and that of all earlier
rows. Then come how far it left the range of the earlier levels, its factor, and its height on a plot."""
VIEWS = HEIGHT + 1
MEASURES = len(PARTS) * VIEWS
SAMPLE, TAIL = 256, 0.03
LEAST = 0.01
"""A change by this share is as good as none."""
PLAIN = 2.5
"""A row so many deviations out is unexpected, and one that is a deviation nearer is expected."""


@kernel
def measure_shifts(levels: Floats, cycle: int, weight: float, table: Singles, start: int) -> None:
    """Fill `MEASURES` rows of `table` from column `start` on, for `log_levels`."""
    plain = np.empty(len(levels))
    for row in range(len(levels)):
        plain[row] = math.exp(levels[row])
    for index in range(len(PARTS)):
        _compare(levels, plain, level_rows(len(levels) // PARTS[index], cycle), weight, table[index * VIEWS :], start)


@kernel
def level_rows(rows: int, cycle: int) -> int:
    """About so many rows, in whole cycles if they hold most of one."""
    width = max(rows, FEWEST)
    return (width + cycle // 2) // cycle * cycle if 0 < 2 * cycle <= 3 * width else width


@kernel
def without_season(values: Floats, seen: Bools, cycle: int) -> Floats:
    """In place."""
    size = len(values)
    bridge_over(values, seen)
    if 1 < cycle <= size // 3:
        means, season = moving_mean(values, cycle), np.zeros(cycle)
        for row in range(size):
            season[row % cycle] += values[row] - means[row]
        for phase in range(cycle):
            season[phase] /= (size - 1 - phase) // cycle + 1
        for row in range(size):
            values[row] -= season[row % cycle]
    return values


@kernel
def logarithms(values: Floats) -> Floats:
    """Where zero is no floor, one is put a range below."""
    sample = values[:: 1 + len(values) // SAMPLE].copy()
    low, high = quantile(sample, TAIL), quantile(sample, 1 - TAIL)
    zero = 2 * low - high if low < 0 else 0.0
    logs, gain = np.empty(len(values)), 1 / (high - zero + 1e-150)
    for row in range(len(values)):
        logs[row] = logarithm(np.float32(min(max(gain * (values[row] - zero), 0.0), 10.0) + LEAST))
    return logs


@kernel
def log_levels(values: Floats, seen: Bools, cycle: int, last_residual: float) -> Floats:
    """Logarithms without the season and without spikes."""
    size, logs = len(values), median_of_three(without_season(logarithms(values), seen, cycle))
    # No later row tells whether the last is a spike. If it was expected, as a weekly job is, it starts no new level.
    logs[-1] += (logs[max(size - 2, 0)] - logs[-1]) * min(max(PLAIN - abs(last_residual), 0.0), 1.0)
    return logs


@vector_kernel
def _compare(levels: Floats, plain: Floats, width: int, weight: float, table: Singles, start: int) -> None:
    """The `width` rows from each row on against as many before a gap, as far as the row itself has made that move."""
    size, gap = len(levels), width // 2
    first = gap + (width + 1) // 2
    sums, squares, heights = np.zeros(size + 1), np.zeros(size + 1), np.zeros((2, size + 1))
    for row in range(size):
        sums[row + 1], squares[row + 1] = sums[row] + levels[row], squares[row] + levels[row] ** 2
        heights[0, row + 1], heights[1, row + 1] = heights[0, row] + plain[row], heights[1, row] + plain[row] ** 2
    befores, moves, scatters, totals = np.zeros(size), np.zeros(size), np.zeros(size), np.zeros((3, size + 1))
    for row in range(first, size):
        begin, end, stop = max(row - gap - width, 0), row - gap, min(row + width, size)
        before, after = (sums[end] - sums[begin]) / (end - begin), (sums[stop] - sums[row]) / (stop - row)
        within = (squares[end] - squares[begin]) / (end - begin) + (squares[stop] - squares[row]) / (stop - row)
        befores[row], moves[row], scatters[row] = before, after - before, abs(within - before**2 - after**2)
        totals[0, row + 1] = totals[0, row] + moves[row]
        totals[1, row + 1] = totals[1, row] + moves[row] ** 2
        totals[2, row + 1] = totals[2, row] + abs(moves[row])
    found, low, high = np.zeros((VIEWS, size)), math.inf, -math.inf
    for row in range(first, size):
        before, past, later = befores[row], max(row - gap - width // 2, first), min(row + gap + width, size)
        low, high, earlier = min(low, before), max(high, before), past - first
        # Few rows after the move, or few before it, show little.
        move = agreed(moves[row], 1.2 * (levels[row] - before)) * math.sqrt(min(2 * (size - row) / width, 1.0))
        trust, others = earlier / (earlier + width), earlier + size - later
        trend = totals[0, past] / (earlier + width)
        spread = math.sqrt(abs(totals[1, past] / max(earlier, 1) - trend**2) + LEAST**2)
        found[AGAINST_PAST, row] = trust * abs(agreed(move, move - trend)) / spread
        usual = (totals[2, past] + totals[2, size] - totals[2, later]) / max(others, 1)
        found[AGAINST_OTHERS, row] = others / (others + width) * abs(move) / (usual + LEAST) / 2
        found[AGAINST_SCATTER, row] = abs(move) / math.sqrt(scatters[row] + LEAST**2) / 2
        found[BEYOND, row] = 2 * trust * max(before + move - high, low - before - move, 0.0) / (high - low + 5 * LEAST)
        found[FACTOR, row] = 4 * abs(move)
        reached, left, mean = math.exp(before + move), math.exp(before), heights[0, row - gap] / (row - gap)
        spread = math.sqrt(abs(heights[1, row - gap] / (row - gap) - mean**2) + LEAST**2)
        found[AGAINST_LEVELS, row] = trust * abs(agreed(reached - mean, 1.5 * (reached - left))) / spread / 2
        found[HEIGHT, row] = 6 * abs(reached - left)
    for view in range(VIEWS):
        target = table[view, start : start + size]
        for row in range(size):
            target[row] = weight * logarithm(np.float32(1 + found[view, row] ** 2))
