"""Evidence of a lasting change in level, slope, roughness or swing.

Such a change may cover half of a series and so spoil every yardstick. Here the stretch after a row is compared with
the stretch before it, in units of how much each varies within itself.
"""

import numpy as np

from sqlad.arrays import Bools, Floats, Singles
from sqlad.kernels.compiler import kernel, vector_kernel
from sqlad.kernels.logarithm import logarithm
from sqlad.kernels.robust import agreed, bridge_over, median_of_three, moving_mean, quantile
from sqlad.series.expected import LEVEL, MODELLED, NOISE, RESIDUAL

# Jumps in level are signed, and get yardsticks, since some series jump all the time. Each comes with its least spread.
JUMPS = {"jump over 6": 0.4, "jump over 24": 0.3}
SLOPE, ROUGHNESS, SWING, QUIETER, LOUDER, QUIETEST, LOUDEST = range(7)
"""The other measures need none. The last four set a stretch's roughness or swing against most of the series', and
against the least and the most of its past."""
MEASURES = LOUDEST + 1
LEAST_LEVELS, LEAST_SLOPE, LEAST_SIZE = (0.6, 0.4), 0.2, 0.1
"""The least variation that a stretch is credited with."""
BLOCKS, STRETCH = 32, 6
"""Slope, roughness and swing are taken over this part of the series, and a stretch is so many such blocks."""
LIMIT = 1e4


@kernel
def measure_changes(fit: Floats, seen: Bools, cycle: int, jumps: Singles, table: Singles, start: int) -> None:
    """Fill the first rows of `jumps` and of `table`, which hold zeros, from column `start` on, for those of `fit`."""
    size = len(seen)
    stop, block = start + size, max(size // BLOCKS, 2)
    levels, residuals, noise = fit[LEVEL, start:stop], fit[RESIDUAL, start:stop], fit[NOISE, start:stop]
    found = np.empty(size)
    for row in range(size):
        found[row] = min(max(levels[row] - levels[size // 2] + residuals[row], -LIMIT), LIMIT)
    bridge_over(found, seen)
    found = median_of_three(found)
    _contrast(found, 2, STRETCH, LEAST_LEVELS[0], jumps[0, start:stop])
    _contrast(found, 2, 4 * STRETCH, LEAST_LEVELS[1], jumps[1, start:stop])

    means = moving_mean(found, block)
    for row in range(size):
        found[row] = means[min(row + block // 2, size - 1)] - means[max(row + block // 2 - block, 0)]
    _contrast(found, block, STRETCH * block, LEAST_SLOPE, table[SLOPE, start:stop])

    for row in range(size):
        found[row] = residuals[row] - residuals[abs(row - 1)]
    _texture(found, seen, block, STRETCH * block, ROUGHNESS, table, start)

    whole = -(-block // cycle) * cycle if 0 < cycle <= 3 * block else block
    values = fit[MODELLED, start:stop]
    means = moving_mean(values, whole)
    for row in range(size):
        found[row] = (values[row] - means[row]) / noise[row]
    _texture(found, seen, whole, STRETCH * block, SWING, table, start)
    for measure in range(MEASURES):
        own = table[measure, start:stop]
        for row in range(size):
            own[row] = logarithm(np.float32(1) + own[row] * own[row])


@vector_kernel
def _texture(values: Floats, seen: Bools, block: int, width: int, measure: int, table: Singles, start: int) -> None:
    """Compare the logarithm of the values' size in blocks. Roots are averaged, so that a spike counts for little."""
    size = len(values)
    for row in range(size):
        values[row] = np.sqrt(min(abs(values[row]), LIMIT))
    bridge_over(values, seen)
    sizes, until = moving_mean(values, block), np.empty(size)
    for row in range(size):
        sizes[row] = 2 * logarithm(np.float32(abs(sizes[row]) + 0.2))
    # The block round a row shows a change before it comes. The one that ends with the row does not.
    for row in range(size):
        until[row] = sizes[max(row - block // 2, 0)]
    _contrast(until, block, width, LEAST_SIZE, table[measure, start : start + size])
    known = sizes[:: max(block // 2, 1)].copy()
    low, middle, high = quantile(known, 0.25), quantile(known, 0.5), quantile(known, 0.75)
    quieter, louder, gain = table[QUIETER, start:], table[LOUDER, start:], 1 / (high - low + LEAST_SIZE)
    for row in range(size):
        change = gain * agreed(sizes[row] - middle, 2 * (until[row] - middle))
        quieter[row], louder[row] = max(quieter[row], -change), max(louder[row], change)
    quietest, loudest, low, high = table[QUIETEST, start:], table[LOUDEST, start:], sizes[0], sizes[0]
    for row in range(2 * block, size):
        past, later = row - 2 * block, sizes[min(row + block // 2, size - 1)]
        low, high, trust = min(low, until[past]), max(high, until[past]), 3 * past / (past + 4 * block)
        quietest[row] = max(quietest[row], trust * (low - max(sizes[row], later)))
        loudest[row] = max(loudest[row], trust * (min(until[row], later) - high))


@vector_kernel
def _contrast(values: Floats, gap: int, width: int, least: float, found: Singles) -> None:
    """How the `width` rows from each row on differ from as many that end `gap` before it.

    A change thus shows only once it has happened. It counts for less where an end cuts either stretch short.
    """
    size = len(values)
    sums, squares = np.zeros(size + 1), np.zeros(size + 1)
    for row in range(size):
        sums[row + 1], squares[row + 1] = sums[row] + values[row], squares[row] + values[row] ** 2
    for row in range(gap, size):
        first, last, stop = np.uint64(max(row - gap + 1 - width, 0)), np.uint64(row - gap + 1), min(row + width, size)
        early, late = 1 / (last - first), 1 / (stop - row)
        before, after = early * (sums[last] - sums[first]), late * (sums[stop] - sums[row])
        within = early * (squares[last] - squares[first]) - before**2 + late * (squares[stop] - squares[row]) - after**2
        trust = (last - first) * min(2 * (stop - row), width) / width**2
        found[row] = (after - before) * np.sqrt(trust / (abs(within) + least**2))
