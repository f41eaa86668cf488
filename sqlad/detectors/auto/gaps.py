"""Evidence that a row is one of a few that stand clear of all the rest.

Several faults alike spoil the yardsticks, and look like heavy tails. But heavy tails thin out gradually: the logarithms
of their kth and next highest peaks differ by about 1/k, so a wider gap that far down marks all above it.
Light tails hardly thin out at all, so a row's *excess* over the common peaks is also set against how those vary.
"""

import math

import numpy as np

from sqlad.arrays import Bools, Singles
from sqlad.kernels.compiler import kernel, vector_kernel
from sqlad.kernels.logarithm import logarithm
from sqlad.kernels.robust import columns_to_sort, sort_columns

BLOCKS, BLOCK_ROWS = 96, 5
"""A peak is the highest row of a block. There are so many blocks, unless that gives them too few rows or too many."""
FOR_STRETCHES, FOR_SPIKES = 160, 16
"""The most rows in a block. A fault should fill only one or two, and most should hold none."""
HIGHEST = 3
"""Gaps are looked for among the highest of every so many peaks."""
STRAGGLERS = 6
"""One in so many of the peaks above a gap may lie within it, as where a fault straddles two blocks."""
MANY = 32
"""A gap further down than this is no surer, since whole numbers leave small ones all the way."""
LEAST = 0.5
"""Added to each height, since a gap between two trifles is none."""
UPPER, LEAST_SPREAD = 8, 0.04
"""The peaks' logarithms vary by their distance from the median to the highest such part, plus so much, and more
if they are few."""


@kernel
def measure_gaps(
    heights: Singles,
    teach: Bools,
    most_rows: int,
    weights: tuple[float, float],
    gaps: Singles,
    excesses: Singles,
    start: int,
) -> None:
    """For each row of `heights`, in units of its usual peak, fill one of each table's zeros from column `start` on."""
    measures, size = heights.shape
    count = max(min(size // BLOCK_ROWS, BLOCKS), HIGHEST, size // most_rows)
    peaks, ranks = _peaks(heights, teach, count), count // HIGHEST
    logs, feet, widest = np.empty(count), np.empty(ranks + 1), np.zeros(ranks + 2)
    for measure in range(measures):
        for rank in range(min(2 * ranks + 1, count)):
            logs[rank] = logarithm(np.float32(LEAST) + peaks[count - 1 - rank, measure])
        for rank in range(ranks, 0, -1):
            # As much as the peaks thin out further down is no gap.
            skipped = rank // STRAGGLERS
            feet[rank] = min(2 * logs[rank + skipped] - logs[rank + 2 * skipped], logs[rank])
            widest[rank] = max(widest[rank + 1], math.sqrt(min(rank, MANY)) * (logs[rank - 1] - feet[rank]))
        own, foot = heights[measure], peaks[count - 1 - ranks, measure]
        spread = logs[max(count // UPPER, 1)] - logs[count // 2] + LEAST_SPREAD + 1 / count
        for row in range(size):
            if own[row] > foot:
                height, rank, lowest = min(logarithm(np.float32(LEAST) + own[row]), logs[0]), 1, ranks
                while rank < lowest:
                    middle = (rank + lowest) // 2
                    rank, lowest = (rank, middle) if height > logs[middle] else (middle + 1, lowest)
                gap = max(widest[rank + 1], math.sqrt(min(rank, MANY)) * (height - feet[rank]))
                gaps[measure, start + row] = weights[0] * logarithm(np.float32(1 + 4 * gap**2))
                excess = (logarithm(np.float32(LEAST) + own[row]) - logs[ranks]) / spread
                excesses[measure, start + row] = weights[1] * logarithm(np.float32(1 + excess**2 / 4))


@vector_kernel
def _peaks(heights: Singles, teach: Bools, count: int) -> Singles:
    """A rising column for each row of `heights`."""
    measures, size = heights.shape
    peaks = columns_to_sort(count, measures)
    for block in range(count):
        first, last = block * size // count, (block + 1) * size // count
        taught = teach[first:last]
        for measure in range(measures):
            own, high = heights[measure, first:last], np.float32(0)
            for row in range(len(taught)):
                high = max(high, own[row] if taught[row] else np.float32(0))
            peaks[block, measure] = high
    sort_columns(peaks)
    return peaks
