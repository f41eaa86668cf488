"""Plain faults that last so long that they spoil the judge's yardsticks, and so are looked for in the values."""

import math

import numpy as np

from sqlad.arrays import Bools, Floats, Ints
from sqlad.detectors.auto.plain import MOST, STEEPNESS
from sqlad.detectors.auto.stuck import stuck_run
from sqlad.kernels.compiler import kernel
from sqlad.kernels.robust import median_of_three, moving_mean, quantile

BLOCKS, LEAST_BLOCKS, LASTS = 40, 24, 3
"""The level is taken in about so many blocks, and a departure lasts for `LASTS` of them."""
BRIEF, SAMPLE = 0.05, 512
"""No value counts from further than a range outside the range, which leaves out this share a side of a sample."""
PAST = 0.4
"""The least share of a series that shows what is usual."""
RANGES, LOG_RANGES, DRIFTS = 3.0, 2.0, 3.0
"""A departure goes so many of the past's ranges beyond it, in values or in logarithms; at least so many in logarithms;
and so many times as far as the past's drift would have taken it, in both."""
SMALL, GREAT = math.log(1.4), math.log(4)
"""A factor under the first is no departure, and one over the second is, whatever the past's range."""
FEW = 6.0
"""The range of a past of this many rows squared counts double."""


@kernel
def flag_lasting(odds: Floats, values: Floats, seen: Bools, edges: Ints, cycles: Ints, trained: Bools) -> None:
    """In place, for each series of a batch. Training rows keep the yardsticks clean."""
    for series in range(len(trained)):
        if trained[series]:
            continue
        own = slice(edges[series], edges[series + 1])
        size, start, stop = stuck_run(values[own], seen[own])
        # The first of the equal values may be the last good one.
        _flag(odds[own], size, start + 1, stop, start, stop)
        size, start, stop, end = departure(values[own], cycles[series])
        _flag(odds[own], size, start, stop, max(start - len(odds[own]) // 16, 0), end)


@kernel
def _flag(odds: Floats, size: float, start: int, stop: int, first: int, last: int) -> None:
    """From `start` to `stop`, or on to a flag before `last`; but a flag as near the start as `first` is the change."""
    for row in range(first, last if size > 1 else first):
        if odds[row] >= 0 and row - start <= start - first:
            return
        stop = max(stop, row * (odds[row] >= 0))
    for row in range(start, stop if size > 1 else start):
        odds[row] = max(odds[row], min(STEEPNESS * math.log(size), MOST))


@kernel
def departure(values: Floats, cycle: int) -> tuple[float, int, int, int]:
    """How plainly the level leaves its past, from 1 up; the rows where it leaves, is plain, and is plainest."""
    size = len(values)
    block = max(size // BLOCKS, 1)
    count = size // block
    if count < LEAST_BLOCKS:
        return 0.0, 0, 0, 0
    # Averaged over a cycle, a great but brief burst would seem to last.
    sample, tamed = values[:: 1 + size // SAMPLE].copy(), np.empty(size)
    least, most = quantile(sample, BRIEF), quantile(sample, 1 - BRIEF)
    for row in range(size):
        tamed[row] = min(max(values[row], 2 * least - most), 2 * most - least)
    smooth, skip = moving_mean(tamed, cycle if 6 * cycle <= size else 1), size - count * block
    means, noise, low, high = np.zeros(count), 0.0, math.inf, -math.inf
    for row in range(skip, size):
        means[(row - skip) // block] += smooth[row] / block
        noise += abs(values[row] - values[abs(row - 1)]) / size / math.sqrt(block)
    for at in range(count):
        low, high = min(low, means[at]), max(high, means[at])
    # Where zero is no floor, ratios mean nothing. So one is put a range below.
    level = 0.0
    for at in range(count):
        means[at] += (high - 2 * low) * (low < 0)
        level += means[at] / count
    best = 0.0, 0, 0, 0
    for sign in (1.0, -1.0):
        found = _furthest(means, sign, noise / 2, level / 100 + 1e-300, block)
        best = found if found[0] > best[0] else best
    return best[0], skip + block * best[1], skip + block * best[2], skip + block * best[3]


@kernel
def _furthest(means: Floats, sign: float, noise: float, offset: float, block: int) -> tuple[float, int, int, int]:
    """`departure` in blocks and in one direction, over every split into a past and what follows."""
    count, medians = len(means), median_of_three(means)
    sums, held = np.zeros((2, count + 1)), np.empty(count)
    high, low, best = -math.inf, math.inf, (0.0, 0, 0, 0)
    for at in range(count):
        sums[0, at + 1] = sums[0, at] + sign * medians[at]
        sums[1, at + 1] = sums[1, at] + _log(sign * medians[at], offset)
        held[at] = sign * means[at]
        for earlier in range(max(at + 1 - LASTS, 0), at):
            held[at] = min(held[at], sign * means[earlier])
    for past in range(1, count - LASTS + 1):
        high, low = max(high, sign * medians[past - 1] + noise), min(low, sign * medians[past - 1] - noise)
        if past < PAST * count:
            continue
        half, doubt, top = past // 2, 1 + FEW / math.sqrt(past * block), _log(high, offset)
        drift = 2 * (sums[0, past] - sums[0, past - half] - sums[0, half]) / half / past
        log_drift = 2 * (sums[1, past] - sums[1, past - half] - sums[1, half]) / half / past
        left, plain = past, 0
        for at in range(past + LASTS - 1, count):
            if held[at] <= high:
                left, plain = at + 2 - LASTS, 0
                continue
            ahead, beyond, factor = at + 1 - past, held[at] - high, _log(held[at], offset) - top
            room = doubt * (1 + ahead / past / 3)
            ranges, log_ranges = beyond / (room * (high - low)), factor / (room * (top - _log(low, offset)))
            size = max(min(max(ranges, log_ranges) / RANGES, log_ranges / LOG_RANGES), factor / GREAT)
            size = min(size, factor / SMALL, 1 / max(DRIFTS * ahead * max(drift / beyond, log_drift / factor), 1e-9))
            plain = plain or (at + 1) * (size > 1)
            if size > best[0]:
                best = size, left, plain, at + 1
    return best


@kernel
def _log(value: float, offset: float) -> float:
    """A logarithm that goes on through zero."""
    return math.asinh(value / (2 * offset))
