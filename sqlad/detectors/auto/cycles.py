"""Evidence from a rhythm whose pace varies, such as a heart's: each stretch is lined up with the cycles round it.

How far it had to move shows a beat that came early or late. What then differs shows a wrong shape, row by row.
A swing that dies away shows a beat that never came.
"""

import math

import numpy as np

from sqlad.arrays import Bools, Floats, Ints, Singles
from sqlad.kernels.compiler import kernel, vector_kernel
from sqlad.kernels.logarithm import logarithm
from sqlad.kernels.robust import agreed, median_of_three, moving_mean, quantile, sample_rows, taken

# Each measure is signed, and comes with the least spread that it is credited with.
FLOORS = {
    "cycle before": 0.012,
    "cycle before, made up for after": 0.008,
    "residual from the cycles over a quarter of one": 0.15,
    "a quarter cycle outside them": 0.06,
    "9 rows outside them": 0.1,
    "size of the residual over a quarter cycle": 0.06,
    "lull": 0.08,
}
MEASURES = len(FLOORS)
SHORTEST = 28
"""A shorter cycle is seen row by row in the shortest windows of `neighbours`."""
FEWEST = 4
"""The evidence fades in from a segment of so many cycles to one of twice as many."""
CYCLES = 3
"""So many cycles are matched on each side."""
POINTS, BLOCKS, WINDOW = 32, 8, 5
"""A cycle is averaged into about so many points, in so many blocks. A block is matched in a window of blocks."""
QUICKEST, SLOWEST = 0.55, 1.5
"""One cycle may last this share of the period."""
QUIET = 0.002
"""A residual this small against the range is as good as none."""
BEAT = 1.25
"""So many periods always hold a beat."""
BEFORE, AFTER, MIDDLE, OUTSIDE, LULL, WEIGHT = range(6)


@kernel
def measure_cycles(
    values: Floats, slots: Ints, joined: Bools, teach: Bools, period: int, table: Singles, start: int
) -> None:
    """Fill `MEASURES` rows of `table`, which hold zeros, from column `start` on. `values` have a range of about 1."""
    size, first = len(values), 0
    if period < SHORTEST or size <= FEWEST * period:
        return
    found = np.zeros((WEIGHT + 1, size))
    for stop in range(1, size + 1):
        if stop == size or not joined[stop]:
            if stop - first > FEWEST * period:
                _line_up(values[first:stop], slots[first], period, found, first)
            first = stop
    squares, quarter = np.empty(size), period // 4
    for row in range(size):
        squares[row] = found[MIDDLE, row] ** 2
    unit = math.sqrt(quantile(taken(squares, sample_rows(teach, 256)), 0.7)) + QUIET
    middle, squares = moving_mean(found[MIDDLE], quarter), moving_mean(squares, quarter)
    outside, briefly = moving_mean(found[OUTSIDE], quarter), moving_mean(found[OUTSIDE], 9)
    for row in range(size):
        at, before, weight = start + row, found[BEFORE, row], found[WEIGHT, row]
        table[0, at], table[1, at] = weight * before, weight * agreed(before, -found[AFTER, row])
        share = weight / unit
        table[2, at], table[3, at], table[4, at] = share * middle[row], share * outside[row], share * briefly[row]
        # This is about zero for a usual row, as it is for one that has no weight.
        table[5, at] = weight * logarithm(np.float32(abs(squares[row]) / unit**2 + 0.1)) / 2
        table[6, at] = weight * found[LULL, row]


@vector_kernel
def _line_up(values: Floats, slot: int, period: int, found: Floats, start: int) -> None:
    """For one segment: the log of the pace before and after, each row less its matches, and its lull."""
    rows = max((period + POINTS // 2) // POINTS, 1)
    points = max(int(period / rows / BLOCKS + 0.5), 2)
    # Blocks follow the slots, so that a row has the same matches wherever a piece starts.
    skip, hop = -slot % (rows * points), rows * points
    blocks = (len(values) - skip) // hop
    coarse = np.zeros(blocks * points, np.float32)
    for point in range(len(coarse)):
        for row in range(skip + point * rows, skip + (point + 1) * rows):
            coarse[point] += values[row] / rows
    lags, levels, paces = _matches(coarse, period / rows, points)
    before, after = median_of_three(paces[:, 0].copy()), median_of_three(paces[:, 1].copy())
    lulls = _lulls(coarse, points, int(BEAT * period / rows))
    lows, highs, totals = np.empty(2 * hop), np.empty(2 * hop), np.empty(2 * hop)
    for block in range(blocks):
        first, count = (skip + block * hop) * (block > 0), 0
        size = (skip + (block + 1) * hop if block + 1 < blocks else len(values)) - first
        for row in range(size):
            lows[row], highs[row], totals[row] = 1e9, -1e9, 0.0
        for match in range(2 * CYCLES):
            if lags[block, match]:
                whole, level, count = math.floor(lags[block, match] * rows), levels[block, match], count + 1
                part, own, other = lags[block, match] * rows - whole, values[first:], values[first + whole :]
                for row in range(size):
                    change = own[row] - other[row] - part * (other[row + 1] - other[row]) - level
                    lows[row], highs[row] = min(lows[row], change), max(highs[row], change)
                    totals[row] += change
        for row in range(size * (count > 1)):
            at, outside = start + first + row, max(lows[row], 0.0) + min(highs[row], 0.0)
            found[BEFORE, at], found[AFTER, at], found[OUTSIDE, at] = before[block], after[block], outside
            found[MIDDLE, at] = (totals[row] - lows[row] - highs[row]) / (count - 2) if count > 2 else outside
            found[LULL, at], found[WEIGHT, at] = lulls[block], min(len(values) / (FEWEST * period) - 1, 1.0)


@kernel
def _lulls(values: Singles, points: int, width: int) -> Floats:
    """For each block, the log of its swing against that some cycles before and after, where it is less than both.

    A block's swing is the least range of a window that holds it.
    """
    swings, lulls = np.empty(len(values) // points), np.empty(len(values) // points)
    swings.fill(math.inf)
    for block in range(len(swings)):
        first, low, high = min(block * points, len(values) - width), math.inf, -math.inf
        for point in range(first, first + width):
            low, high = min(low, values[point]), max(high, values[point])
        for held in range(block, (first + width) // points):
            swings[held] = min(swings[held], high - low + QUIET)
    for block in range(len(swings)):
        before = after = 0.0
        for away in (2 * BLOCKS, 4 * BLOCKS):
            before = max(before, swings[max(block - away, 0)])
            after = max(after, swings[min(block + away, len(swings) - 1)])
        lulls[block] = math.log(min(0.1 + 0.9 * swings[block] / min(before, after), 1.0))
    return lulls


@vector_kernel
def _matches(values: Singles, period: float, points: int) -> tuple[Floats, Floats, Floats]:
    """For each block and match: its lag in points, or 0 past an end, and how much lower it lies. Then the paces."""
    blocks, least, most = len(values) // points, int(QUICKEST * period), int(SLOWEST * period) + 1
    reach = int((CYCLES + QUICKEST) * period) + 2
    width, padded = 2 * reach + 1, np.zeros(len(values) + 2 * reach, np.float32)
    for point in range(len(values)):
        padded[reach + point] = values[point]
    sums, squares = np.zeros((WINDOW, width), np.float32), np.zeros((WINDOW, width), np.float32)
    means, costs, doubts = np.empty(width, np.float32), np.empty(width, np.float32), np.empty(most, np.float32)
    for step in range(most):
        doubts[step] = 1 + (step / period - 1) ** 2 / 2
    shape = blocks, 2 * CYCLES
    lags, levels, paces = np.zeros(shape), np.zeros(shape), np.zeros((blocks, 2))
    for newest in range(blocks + WINDOW // 2):
        own, squared, block = sums[newest % WINDOW], squares[newest % WINDOW], newest - WINDOW // 2
        for lag in range(width):
            own[lag] = squared[lag] = 0
        for point in range(newest * points, min(newest + 1, blocks) * points):
            value, others = values[point], padded[point:]
            for lag in range(width):
                change = value - others[lag]
                own[lag] += change
                squared[lag] += change * change
        if block < 0:
            continue
        first, stop = max(block - WINDOW // 2, 0) * points, min(newest + 1, blocks) * points
        share = np.float32(1 / (stop - first))
        for lag in range(width):
            total = square = np.float32(0)
            for member in range(WINDOW):
                total, square = total + sums[member, lag], square + squares[member, lag]
            # A difference in level counts for little, since a baseline wanders.
            means[lag], costs[lag] = share * total, share * square - np.float32(0.9) * (share * total) ** 2
        mean, variance = 0.0, QUIET**2
        for point in range(first, stop):
            mean += share * values[point]
        for point in range(first, stop):
            variance += share * (values[point] - mean) ** 2
        for side in range(2):
            sign, room, last = 2 * side - 1, len(values) - stop if side else first, 0
            for match in range(side * CYCLES, (side + 1) * CYCLES):
                if last + most >= room or last + period >= reach:
                    break
                best, lowest = 0, np.float32(1e30)
                for step in range(least, min(most, reach - last)):
                    cost = (costs[np.uint64(reach + sign * (last + step))] + np.float32(1e-7)) * doubts[step]
                    best, lowest = step if cost < lowest else best, min(cost, lowest)
                last += best
                at = reach + sign * last
                bend = max(costs[at - 1] - 2 * costs[at] + costs[at + 1], 1e-9)
                lags[block, match] = sign * last + min(max((costs[at - 1] - costs[at + 1]) / (2 * bend), -0.5), 0.5)
                levels[block, match] = means[at]
        _find_paces(lags[block], costs, variance, paces[block])
    return lags, levels, paces


@kernel
def _find_paces(lags: Floats, costs: Singles, variance: float, paces: Floats) -> None:
    """The log of the cycle before a block, and of that after it, against the median of the cycles matched.

    A match says little about the pace if it is poor, or if one at the usual pace would do nearly as well.
    """
    lengths, count = np.empty(2 * CYCLES), 0
    for match in range(2 * CYCLES):
        lengths[count] = abs(lags[match] - lags[match - 1] * (match % CYCLES > 0))
        count += lags[match] != 0
    usual, reach = quantile(lengths[:count], 0.5), len(costs) // 2
    for side in range(2):
        lag = lags[side * CYCLES]
        if lag != 0:
            cost, rival = costs[int(reach + lag + 0.5)], costs[int(reach + (2 * side - 1) * usual + 0.5)]
            trust = max(1 - cost / min(variance, rival + QUIET**2), 0.0)
            paces[side] = trust**2 * math.log(abs(lag) / usual)
