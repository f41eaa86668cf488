"""A series that keeps jumping across its range at times that no cycle foretells: a pump, a heap, a stock of goods.

Such a row may be anywhere in that range, so only what lies beyond it is measured against the noise.
"""

import math

import numpy as np

from sqlad.arrays import Bools, Floats
from sqlad.kernels.compiler import kernel
from sqlad.kernels.robust import quantile, sample_rows, taken

STRETCHES, ROUTINE = 16, 0.3
"""Jumps are a routine if no more than this share of the stretches lacks one."""
STAY = 5
"""A jump parts so many rows before it from as many after it, which a spike or a heartbeat does not. Or it starts from
rest at the lowest value, as demand that comes now and then does."""
LEAST, WHOLE = 0.4, 0.6
"""The allowance fades in as the jumps go from one of these shares of the range to the other."""
DEVIATIONS = 2.5
"""A routine jump counts for so many."""
TINY = 1e-150


@kernel
def allow_jumps(
    expected: Floats, residuals: Floats, level: Floats, teach: Bools, timed: bool, logarithmic: bool, noise: Floats
) -> float:
    """Raise the `noise` in place, and return the deviation that the jumps imply; 0 if they are no routine.

    `timed` says that the season follows the calendar, from which a few jumps out of time are faults.
    """
    rows = sample_rows(teach, len(teach))
    if len(rows) < 3 * STRETCHES:
        return 0.0
    values, found = np.empty(len(noise)), np.zeros((5, STRETCHES))
    for row in range(len(values)):
        values[row] = expected[row] + residuals[row]
    rest = quantile(taken(values, rows), 0.0)
    jumps, surprises, tops, bottoms, heights = found[0], found[1], found[2], found[3], found[4]
    for stretch in range(STRETCHES):
        own = rows[stretch * len(rows) // STRETCHES : (stretch + 1) * len(rows) // STRETCHES]
        tops[stretch] = bottoms[stretch] = values[own[0]]
        for row in own:
            tops[stretch], bottoms[stretch] = max(tops[stretch], values[row]), min(bottoms[stretch], values[row])
            if STAY <= row <= len(values) - STAY:
                first, last = values[row - STAY : row], values[row : row + STAY]
                low, high, later_low, later_high = first[0], first[0], last[0], last[0]
                for index in range(1, STAY):
                    low, high = min(low, first[index]), max(high, first[index])
                    later_low, later_high = min(later_low, last[index]), max(later_high, last[index])
                leap = values[row] - rest
                rested = max(values[row - 2], values[row - 1]) - rest < 1e-9 * leap
                stayed = min(abs(values[row] - values[row - 1]), 2 * max(later_low - high, low - later_high))
                size = max(stayed, leap * rested)
                if size > jumps[stretch]:
                    jumps[stretch], heights[stretch] = size, max(values[row], values[row - 1])
                surprise = level[row] + residuals[row] - level[row - 1] - residuals[row - 1]
                surprises[stretch] = max(surprises[stretch], abs(surprise))
    jump = min(quantile(jumps, ROUTINE), quantile(surprises, ROUTINE if timed else 1 - ROUTINE))
    high, low = quantile(tops, 0.8), quantile(bottoms, 0.2)
    share = jump / (high - low + TINY)
    if logarithmic:  # The share is that on a plot, where a jump is the larger the higher it reaches.
        share = math.exp(quantile(heights, 0.5) - high) * math.expm1(-jump) / (math.expm1(low - high) - TINY)
    if share <= LEAST:
        return 0.0
    deviation = jump / DEVIATIONS * min((share - LEAST) / (WHOLE - LEAST), 1.0)
    above, below = high - quantile(tops, 0.3), quantile(bottoms, 0.7) - low
    for row in range(len(values)):
        beyond = min(max(values[row] - high, low - values[row], 0.0) / (abs(residuals[row]) + TINY), 1.0)
        unit = max(noise[row], above if values[row] > high else below, TINY)
        noise[row] = max(noise[row], deviation / (1 + beyond * max(deviation / unit - 1, 0.0)))
    return deviation
