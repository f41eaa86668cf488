"""Evidence from shapes: how far each window lies from the windows most like it, at every length.

The references are split into stretches of time. The distance to the nearest stretch measures *novelty*. The distance
to those halfway down the ranks measures *rarity*, which stays high for an anomaly that recurs.
"""

import math

import numpy as np

from sqlad.arrays import Bools, Floats, Ints, Singles
from sqlad.detectors.auto.windows import describe, double, single_rows
from sqlad.kernels.compiler import kernel, vector_kernel
from sqlad.kernels.logarithm import logarithm
from sqlad.kernels.nearest import GROUPS, RANKS, VIEWS, nearest
from sqlad.kernels.robust import GOLDEN, moving_mean, quantile

SHORTEST, LENGTHS = 8, 8
NOVEL, RARE = (0, 1), (RANKS * 3 // 4, RANKS)
SEARCHES = np.array([(view, *ranks) for ranks in (NOVEL, RARE) for view in range(len(VIEWS))])
"""Each is a view, and the range of ranks of the stretches whose distances it averages."""
OFFSETS = np.array([0.3, 0.7, 0.2] * 2)
"""For each search, a distance too small to matter."""
BLENDS = 2 * len(SEARCHES)
"""Each search is also averaged over all lengths, and over those near the period."""
MEASURES = LENGTHS * len(SEARCHES) + BLENDS
IS_NOVELTY = np.resize(SEARCHES[:, 1] == NOVEL[0], MEASURES)
FLOOR = 0.08
"""The least spread that a log distance is credited with."""

REFERENCES = 4096
"""The most windows that one is compared with; half as many under 32 rows, which have fewer shapes."""
LONGEST_EXCLUSION = 512
"""A window is not compared with those this near, so that a long anomaly does not vouch for itself."""
FEWEST_WINDOWS = 4
"""A length fades in from where the training rows hold this many windows side by side, to twice as many."""
NEIGHBOURHOOD = 8192
"""Without training rows, distances are judged against those of this many rows round them."""
USUAL_PERIOD = 64


@kernel
def measure_neighbours(
    values: Floats,
    least: float,
    slots: Ints,
    joined: Bools,
    teach: Bools,
    seen: Bools,
    trained: bool,
    period: int,
    table: Singles,
    start: int,
) -> None:
    """Fill `MEASURES` rows of `table`, which hold zeros, from column `start` on, for values that are `tamed`."""
    size = len(values)
    halves, spare, half = single_rows(values), np.zeros((10, size)), 1
    # How many rows follow each row in its segment, and how many of those in a row may be learned from.
    ahead, learnable, known = np.empty(size, np.int64), np.empty(size, np.int64), 0
    for row in range(size - 1, -1, -1):
        goes_on, fit = row + 1 < size and joined[row + 1], teach[row] or not trained
        if trained and not seen[row]:
            fit = goes_on and learnable[row + 1] > 0
        ahead[row] = 1 + (ahead[row + 1] if goes_on else 0)
        learnable[row] = fit * (1 + (learnable[row + 1] if goes_on else 0))
        known += fit
    starts, candidates = np.empty(size + REFERENCES + GROUPS, np.int64), np.empty(size + 1, np.int64)
    for index in range(LENGTHS):
        length, count = SHORTEST << index, 0
        for row in range(size):
            candidates[count] = row
            count += learnable[row] >= length
        weight = min(min(known, 2 * count) / (FEWEST_WINDOWS * length) - 1, 1.0)
        if weight <= 0:
            break
        while 2 * half < length:
            double(halves, half, spare)
            halves, spare, half = spare, halves, 2 * half
        references = min(-(-count // GROUPS) * GROUPS, REFERENCES if length >= 32 else REFERENCES // 2)
        for place in range(references):
            jitter = place * GOLDEN % 1 if count > references else 0.5
            starts[place] = candidates[int((place + jitter) * count / references)]
        stride, total = max(length // 8, 4), references
        for row in range(size):
            # The stride follows the slots, so that a row has the same windows wherever a piece starts.
            starts[total] = row
            on_stride = slots[row] & (stride - 1) == 0 or not joined[row]
            total += ahead[row] == length or (ahead[row] > length and on_stride)
        described = describe(halves, length, starts[:total], references, slots, least)
        distances = nearest(described, references, max(length, min(count // 16, LONGEST_EXCLUSION)), SEARCHES)
        rows = table[index * len(SEARCHES) : (index + 1) * len(SEARCHES)]
        _spread_on_rows(distances, starts[references:total], ahead, length, stride, weight, trained, rows, start)
        near = math.exp(-0.7 * math.log2(length / min(max(period or USUAL_PERIOD, 16), 700)) ** 2)
        for blend in range(BLENDS):
            source, target = rows[blend % len(SEARCHES), start:], table[MEASURES - BLENDS + blend, start : start + size]
            share = np.float32(near / 2 if blend < len(SEARCHES) else 0.25)
            for row in range(size):
                target[row] += share * source[row]


@vector_kernel
def _spread_on_rows(
    distances: Singles,
    starts: Ints,
    ahead: Ints,
    length: int,
    stride: int,
    weight: float,
    trained: bool,
    table: Singles,
    start: int,
) -> None:
    """Each row takes the smoothed log distance of the window centred on it, or of the nearest in its segment."""
    count, overlap = len(starts), length // stride
    logs = np.empty(count)
    for search in range(len(distances)):
        first, target = 0, table[search, start : start + len(ahead)]
        offset = np.float32(OFFSETS[search])
        for window in range(count):
            logs[window] = logarithm(distances[search, window] + offset)
        usual = quantile(logs[:: 1 + count // 64].copy(), 0.5)
        capped = np.empty(count)
        for window in range(count):
            capped[window] = min(logs[window], usual + 0.5)
        drift = moving_mean(capped, max(NEIGHBOURHOOD, 16 * length) // stride)
        for row in range(len(target)):
            target[row] = weight * usual * trained
        for last in range(count):
            if ahead[starts[last]] > length:
                continue
            own = moving_mean(logs[first : last + 1], overlap // 4 * 2 + 1)
            for window in range(len(own)):
                own[window] = weight * (own[window] - drift[first + window] * (not trained))
            for row in range(starts[first], starts[first] + length // 2):
                target[row] = own[0]
            for window in range(last - first):
                centre, gap = starts[first + window] + length // 2, starts[first + window + 1] - starts[first + window]
                level, rise = own[window], (own[window + 1] - own[window]) / gap
                for step in range(gap):
                    target[centre + step] = level + rise * step
            for row in range(starts[last] + length // 2, starts[last] + length):
                target[row] = own[-1]
            first = last + 1
