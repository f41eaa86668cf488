"""Evidence that a long stretch keeps other habits: another level, swing or pace.

Where no row can be foretold, as with a door or a queue, only such sums show that it flaps, dies down or has moved.
"""

import math

import numpy as np

from sqlad.arrays import Bools, Floats, Singles
from sqlad.kernels.compiler import kernel
from sqlad.kernels.robust import quantile

BLOCKS, LEAST_BLOCK, WIDTH = 96, 4, 9
"""The series is cut into so many blocks, of at least so many rows, and a stretch is so many blocks."""
LEVEL, SWING, PACE = range(3)
"""A stretch's mean, and the logarithms of its deviation and of the mean change from row to row."""
VIEWS = ((LEVEL, 1), (LEVEL, -1), (SWING, -1), (PACE, 1), (PACE, -1))
"""Each trait and its direction. A wider swing shows in single rows."""
RIVALS = 2
"""Each view is set against the second and the third highest excursion, since weekends and spells of work recur."""
MEASURES = RIVALS * len(VIEWS)
USUAL, LEAST_SPREADS = 0.65, (0.03, 0.08, 0.08)
"""That share of the stretches sets a trait's spread, and so much is added."""
STILL, FEW, GREAT = 1e-3, 16, 8.0
"""A swing or pace of so much is none, so few rows count for half, and so many spreads are as many as any."""


@kernel
def measure_habits(values: Floats, seen: Bools, table: Singles, start: int) -> None:
    """For `values` in ranges, fill the first rows of `table` from column `start` on."""
    size = len(values)
    count = max(min(size // LEAST_BLOCK, BLOCKS), 1)
    traits, trust, moves = _stretches(values, seen, count)
    # A few moves more or less are chance.
    chance, changes, sizes = 1 / math.sqrt(quantile(moves, 0.5) + 0.1), np.empty(count), np.empty(count)
    for view, (trait, sign) in enumerate(VIEWS):
        middle = quantile(traits[trait], 0.5)
        for block in range(count):
            changes[block] = sign * (traits[trait, block] - middle)
            sizes[block] = abs(changes[block])
        spread = max(quantile(sizes, USUAL) + LEAST_SPREADS[trait], chance / (1 + (trait == LEVEL)))
        for rank, rival in enumerate(_lesser_peaks(changes)):
            for block in range(count):
                found = min(max(trust[block] * changes[block] / max(spread, rival / 1.5), 0.0), GREAT)
                found = math.log1p(found**4 / 8)
                for row in range(block * size // count, (block + 1) * size // count):
                    table[RIVALS * view + rank, start + row] = found


@kernel
def _stretches(values: Floats, seen: Bools, count: int) -> tuple[Floats, Floats, Floats]:
    """For the stretch round each block: its traits, what it counts for, and how often its value changes."""
    size, sums = len(values), np.zeros((count + 1, 5))
    rows = total = power = travel = moved = 0.0
    for block in range(count):
        for row in range(block * size // count, (block + 1) * size // count):
            if seen[row]:
                value, step = values[row], abs(values[row] - values[max(row - 1, 0)])
                rows, total, power = rows + 1, total + value, power + value**2
                travel, moved = travel + step, moved + (step > 0)
        for index, found in enumerate((rows, total, power, travel, moved)):
            sums[block + 1, index] = found
    traits, trust, moves = np.empty((3, count)), np.empty(count), np.empty(count)
    for block in range(count):
        first = max(min(block - WIDTH // 2, count - WIDTH), 0)
        before, after = sums[first], sums[min(first + WIDTH, count)]
        rows = max(after[0] - before[0], 1.0)
        traits[LEVEL, block] = level = (after[1] - before[1]) / rows
        traits[SWING, block] = math.log(abs((after[2] - before[2]) / rows - level**2) + STILL**2) / 2
        traits[PACE, block] = math.log((after[3] - before[3]) / rows + STILL)
        trust[block], moves[block] = (rows - 1) / (rows - 1 + FEW), after[4] - before[4]
    return traits, trust, moves


@kernel
def _lesser_peaks(changes: Floats) -> tuple[float, float]:
    """The second and the third highest of the excursions past a quarter of the highest."""
    foot, first, second, third, peak = quantile(changes, 1.0) / 4, 0.0, 0.0, 0.0, 0.0
    for block in range(len(changes) + 1):
        if block < len(changes) and changes[block] > foot:
            peak = max(peak, changes[block])
        else:
            first, second, third = max(first, peak), max(second, min(first, peak)), max(third, min(second, peak))
            peak = 0.0
    return second, third
