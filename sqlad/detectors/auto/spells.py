"""Evidence of a spell: the level sinks or rises, however gently, and comes back, as in a week of cold.

The expected value follows such a move, and on a trend its rows may lie within the range of the others.
"""

import numpy as np

from sqlad.arrays import Bools, Floats, Singles
from sqlad.detectors.auto.shifts import level_rows, without_season
from sqlad.kernels.compiler import kernel, vector_kernel
from sqlad.kernels.logarithm import logarithm
from sqlad.kernels.robust import agreed, median_of_three, moving_mean, moving_median, quantile

PARTS = (100, 36, 14)
"""A level is the mean over each such part of the series."""
AGAINST_MOVES, AGAINST_RIVAL = range(2)
"""A spell's depth is set against the usual move of the level, and against the second deepest spell."""
VIEWS = AGAINST_RIVAL + 1
HEIGHT = len(PARTS) * VIEWS
"""The last measure is the depth on a plot."""
MEASURES = HEIGHT + 1
SLOW, STEADIER = 4, 0.6
"""The expected value follows a period of over so many cycles, such as the year in days, with its level. That period is
taken out here if the level then moves only this share as much."""
CLIP, LEAST, SAMPLE = 2.0, 0.02, 128
"""In ranges: no row counts for more, and a depth of so much is none."""


@kernel
def measure_spells(
    values: Floats, seen: Bools, cycle: int, period: int, weight: float, table: Singles, start: int
) -> None:
    """For `values` in ranges, fill `MEASURES` rows of `table`, which hold zeros, from column `start` on."""
    size, levels = len(values), np.empty(len(values))
    for row in range(size):
        levels[row] = min(max(values[row], -CLIP), CLIP)
    levels = median_of_three(without_season(levels, seen, cycle))
    if SLOW * max(cycle, 2) < period <= size // 3:
        steadier = without_season(levels.copy(), seen, period)
        levels = steadier if _travel(steadier, period // SLOW) < STEADIER * _travel(levels, period // SLOW) else levels
    own = moving_median(levels, size // PARTS[0]) if size >= 4 * PARTS[0] else levels
    for index in range(len(PARTS)):
        width = level_rows(size // PARTS[index], cycle)
        _compare(moving_mean(levels, width), own, width, weight, table[index * VIEWS :], table[HEIGHT], start)


@kernel
def _travel(levels: Floats, lag: int) -> float:
    total = 0.0
    for row in range(lag, len(levels)):
        total += abs(levels[row] - levels[row - lag])
    return total


@vector_kernel
def _compare(
    means: Floats, own: Floats, width: int, weight: float, table: Singles, heights: Singles, start: int
) -> None:
    """The level round each row against those a width and a half before and after, as far as its `own` has moved."""
    size, lag = len(means), width + width // 2
    depths, moves, count = np.zeros(size), np.empty(2 * SAMPLE), 0
    for row in range(width, size - width):
        depths[row] = agreed(means[row] - means[max(row - lag, 0)], means[row] - means[min(row + lag, size - 1)])
    for row in range(lag, size, 1 + size // SAMPLE):
        moves[count], count = means[row] - means[row - lag], count + 1
    trend = quantile(moves[:count], 0.5)
    for index in range(count):
        moves[index] = abs(moves[index] - trend)
    deepest, rival = 0, 0.0
    for row in range(size):
        deepest = row if abs(depths[row]) > abs(depths[deepest]) else deepest
    for row in range(size):
        rival = max(rival, abs(depths[row]) * (abs(row - deepest) > lag))
    usual = quantile(moves[:count], 0.5)
    # A short series has shown few moves.
    by_moves, by_rival = size / (size + 30) / (2 * usual + LEAST), 1.2 / (max(rival, usual) + LEAST)
    for row in range(width, size - width):
        before, after = means[max(row - lag, 0)], means[min(row + lag, size - 1)]
        depth = abs(agreed(depths[row], 1.5 * agreed(own[row] - before, own[row] - after)))
        table[AGAINST_MOVES, start + row] = weight * logarithm(np.float32(1 + (depth * by_moves) ** 2))
        table[AGAINST_RIVAL, start + row] = weight * logarithm(np.float32(1 + (depth * by_rival) ** 4)) / 2
        heights[start + row] = max(heights[start + row], weight * logarithm(np.float32(1 + (5 * depth) ** 2)))
