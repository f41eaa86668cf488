"""Evidence that the level leaves the line of its past and keeps going: a leak, a decay, or a trend that turns.

The expected value follows such a move, and it may cover half of a series.
"""

import math

import numpy as np

from sqlad.arrays import Floats, Singles
from sqlad.kernels.compiler import kernel
from sqlad.kernels.logarithm import logarithm
from sqlad.kernels.robust import agreed, median_of_three, moving_mean

BLOCKS, PAST, GAP = 40, 8, 3
"""The level is taken in so many blocks. A line needs `PAST` of them, and ends `GAP` before the one that is judged."""
AHEAD = (4, 12)
"""The level must still be moving away so many blocks later."""
BOTH, EITHER, HEIGHT, FACTOR = range(4)
"""The move is set against the scatter round the line, in values and in logarithms: the lesser, and the greater. Then
come its height on a plot and its factor."""
VIEWS = FACTOR + 1
MEASURES = len(AHEAD) * VIEWS
BEGUN = 8.0
"""A move counts for at most so many times what the block before has made of it."""
LEAST = 0.003
"""The least scatter that a past is credited with."""


@kernel
def measure_trends(logs: Floats, cycle: int, weight: float, table: Singles, start: int) -> None:
    """Fill `MEASURES` rows of `table`, which hold zeros, from column `start` on. `logs` are at most about 0."""
    size = len(logs)
    count = min(size // 2, BLOCKS)
    smooth, levels = moving_mean(logs, cycle if 0 < 6 * cycle <= size else 1), np.zeros(count)
    for block in range(count):
        first, last = block * size // count, (block + 1) * size // count
        for row in range(first, last):
            levels[block] += smooth[row] / (last - first)
    (factors, log_scatters), plain = _moves(levels), np.empty(count)
    for block in range(count):
        plain[block] = math.exp(levels[block])
    heights, scatters = _moves(plain)
    found = np.empty(VIEWS)
    for block in range(PAST + GAP, count):
        first, last = start + block * size // count, start + (block + 1) * size // count
        for index in range(len(AHEAD)):
            height, factor = heights[index, block], factors[index, block]
            one, other = abs(height) / scatters[block], abs(factor) / log_scatters[block]
            found[BOTH], found[EITHER] = min(one, other) * (height * factor > 0) / 3, max(one, other) / 3
            found[HEIGHT], found[FACTOR] = 6 * height, 4 * factor
            for view in range(VIEWS):
                value = weight * logarithm(np.float32(1 + found[view] ** 2))
                for column in range(first, last):
                    table[index * VIEWS + view, column] = value


@kernel
def _moves(levels: Floats) -> tuple[Floats, Floats]:
    """For each block, how far the level goes from the line in each of `AHEAD`, and the scatter round that line."""
    count, held = len(levels), median_of_three(levels)
    moves, scatters = np.zeros((len(AHEAD), count)), np.ones(count)
    total = weighted = squares = 0.0
    for past in range(1, count - GAP):
        level, block, middle = held[past - 1], past + GAP, (past - 1) / 2
        total, weighted, squares = total + level, weighted + level * (past - 1), squares + level**2
        if past < PAST:
            continue
        mean, spread = total / past, past * (past**2 - 1) / 12
        slope = (weighted - middle * total) / spread
        # A short past has shown little of what the series can do.
        scatter = math.sqrt(abs(squares - past * mean**2 - spread * slope**2) / (past - 2) + LEAST**2)
        scatters[block] = scatter * (1 + PAST / past)
        near = held[block - 1] - mean - slope * (block - 1 - middle)
        for index in range(len(AHEAD)):
            last = min(block + AHEAD[index], count - 1)
            half = (block - 1 + last) // 2
            halfway, far = held[half] - mean - slope * (half - middle), held[last] - mean - slope * (last - middle)
            # Both halves must add to it, which neither a step nor a burst does.
            growth = 4 * _beyond(agreed(halfway - near, far - halfway), scatter)
            moves[index, block] = agreed(growth, agreed(far, BEGUN * _beyond(near, scatters[block])))
    return moves, scatters


@kernel
def _beyond(move: float, scatter: float) -> float:
    return move - min(max(move, -scatter), scatter)
