"""Evidence that a long stretch keeps other habits: another level, swing or pace.

Where no row can be foretold, as with a door or a queue, only such sums show that it flaps, dies down or has moved.
"""

import numpy as np

from sqlad.arrays import Bools, Floats, Singles
from sqlad.kernels.compiler import kernel
from sqlad.kernels.logarithm import logarithm
from sqlad.kernels.robust import quantile

BLOCKS, LEAST_BLOCK, WIDTHS = 96, 4, (3, 9)
"""The series is cut into so many blocks, of at least so many rows, and a stretch is so many blocks."""
LEAST_SPREADS = (0.03, 0.08, 0.08)
"""Of the level, in ranges, and of the logarithms of the swing and the pace."""
VIEWS = 5
"""The level, either way; the swing, up and down; the pace, up and down."""
MEASURES = VIEWS * len(WIDTHS)
USUAL, STILL, FEW = 0.65, 1e-3, 16
"""That share of the stretches sets the spread. A swing or pace of so much is none, and so few rows count for half."""


@kernel
def measure_habits(values: Floats, seen: Bools, table: Singles, start: int) -> None:
    """For `values` in ranges, fill the first rows of `table`, which hold zeros, from column `start` on."""
    size = len(values)
    count = max(min(size // LEAST_BLOCK, BLOCKS), 1)
    sums, traits = np.zeros((count + 1, 4)), np.empty((3, count))
    for block in range(count):
        rows, total, power, travel = sums[block, 0], sums[block, 1], sums[block, 2], sums[block, 3]
        for row in range(block * size // count, (block + 1) * size // count):
            if seen[row]:
                rows, total, power = rows + 1, total + values[row], power + values[row] ** 2
                travel += abs(values[row] - values[max(row - 1, 0)])
        sums[block + 1, 0], sums[block + 1, 1], sums[block + 1, 2], sums[block + 1, 3] = rows, total, power, travel
    for scale, width in enumerate(WIDTHS):
        trust = np.empty(count)
        for block in range(count):
            first = max(min(block - width // 2, count - width), 0)
            before, after = sums[first], sums[min(first + width, count)]
            rows = max(after[0] - before[0], 1.0)
            level, trust[block] = (after[1] - before[1]) / rows, (rows - 1) / (rows - 1 + FEW)
            traits[0, block] = level
            traits[1, block] = np.log(abs((after[2] - before[2]) / rows - level**2) + STILL**2) / 2
            traits[2, block] = np.log((after[3] - before[3]) / rows + STILL)
        for trait, least in enumerate(LEAST_SPREADS):
            middle, sizes = quantile(traits[trait], 0.5), np.empty(count)
            for block in range(count):
                sizes[block] = abs(traits[trait, block] - middle)
            spread = 2 * (quantile(sizes, USUAL) + least)
            for block in range(count):
                view = VIEWS * scale + (2 * trait - (traits[trait, block] > middle) if trait else 0)
                found = logarithm(np.float32(1 + (trust[block] * sizes[block] / spread) ** 2))
                for row in range(block * size // count, (block + 1) * size // count):
                    table[view, start + row] = found
