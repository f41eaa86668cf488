"""Evidence that a row is one of a few that stand clear of all the rest.

Several faults alike spoil the yardsticks, and look like heavy tails. But heavy tails thin out gradually: the logarithms
of their kth and next highest peaks differ by about 1/k, so a wider gap that far down marks all above it.
"""

import math

import numpy as np

from sqlad.arrays import Bools, Singles
from sqlad.kernels.compiler import kernel, vector_kernel
from sqlad.kernels.logarithm import logarithm
from sqlad.kernels.robust import columns_to_sort, sort_columns

BLOCKS, BLOCK_ROWS = 96, 5
"""A peak is the highest row of a block. There are at most so many blocks, of at least so many rows."""
HIGHEST = 3
"""Gaps are looked for among the highest of every so many peaks."""
LEAST = 0.5
"""Added to each height, since a gap between two trifles is none."""


@kernel
def measure_gaps(heights: Singles, teach: Bools, weight: float, table: Singles, start: int) -> None:
    """For each row of `heights`, in units of its usual peak, fill one of `table`'s zeros from column `start` on."""
    measures, size = heights.shape
    count = min(max(size // BLOCK_ROWS, HIGHEST), BLOCKS)
    peaks, ranks = _peaks(heights, teach, count), count // HIGHEST
    logs, widest = np.empty(ranks + 1), np.zeros(ranks + 2)
    for measure in range(measures):
        for rank in range(ranks, -1, -1):
            logs[rank] = logarithm(np.float32(LEAST) + peaks[count - 1 - rank, measure])
        for rank in range(ranks, 0, -1):
            widest[rank] = max(widest[rank + 1], math.sqrt(rank) * (logs[rank - 1] - logs[rank]))
        own, target, foot = heights[measure], table[measure, start : start + size], peaks[count - 1 - ranks, measure]
        for row in range(size):
            if own[row] > foot:
                height, rank = min(logarithm(np.float32(LEAST) + own[row]), logs[0]), ranks
                while rank > 1 and height > logs[rank - 1]:
                    rank -= 1
                gap = max(widest[rank + 1], math.sqrt(rank) * (height - logs[rank]))
                target[row] = weight * logarithm(np.float32(1 + 4 * gap**2))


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
