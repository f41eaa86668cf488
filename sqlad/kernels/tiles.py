"""The loops of the matrix profile: one tile of the all-pairs matrix, by the centred covariance update.

Zimmerman et al., "Matrix Profile XIV: Scaling Time Series Motif Discovery with GPUs to Break a Quintillion
Pairwise Comparisons a Day and Beyond", SoCC 2019.

A window stands for the vector `(values - mean) * scale`, plus a level when distances are not normalised.
The closeness of a candidate to a query is `(|query|² - distance²) / 2`, which needs only their covariance.
"""

import math

import numpy as np

from sqlad.arrays import Bools, Floats, Ints
from sqlad.kernels.compiler import kernel, vector_kernel

# The rows of `terms`, which has a column for each window. STEP and SWING are the paper's df and dg.
MEAN, SCALE, STEP, SWING, BIAS, BEST = range(6)
TERMS = 6

# Stands in for infinity, which vectorised code may not meet.
FAR = 1e300
# The columns swept together, so that their terms stay in the first-level cache.
STRIP = 512
# The update's rounding error grows with the largest window it has met, so it restarts after a fall of this factor.
FALL = 32.0
# Closenesses that agree to this share may differ by rounding alone.
TIE = 1e-9


@kernel
def fill_terms(
    values: Floats,
    length: int,
    rises: Floats,
    deviations: Floats,
    floor: float,
    normalize: bool,
    candidates: Bools,
    fresh: Bools,
    terms: Floats,
) -> None:
    """Describe each window, and mark as `fresh` those whose covariances must be summed, not updated."""
    peak = 0.0
    for start in range(len(rises)):
        deviation = deviations[start]
        divisor = (deviation if deviation > floor else floor) if normalize else 1.0
        # Below this, a product of two scales would overflow.
        scale = 1.0 / divisor if deviation > 1e-140 else 0.0
        terms[MEAN, start] = values[start] + rises[start]
        terms[SCALE, start] = scale
        terms[BIAS, start] = -0.5 * length * (deviation * scale) * (deviation * scale) if candidates[start] else -FAR
        if fresh[start] or 0.0 < deviation * FALL < peak:
            fresh[start] = True
            peak = 0.0
            terms[STEP, start] = terms[SWING, start] = 0.0
        else:
            entering = values[start + length - 1]
            terms[STEP, start] = (entering - values[start - 1]) / 2
            terms[SWING, start] = (entering - values[start]) - rises[start] - rises[start - 1]
        if deviation > peak:
            peak = deviation


@vector_kernel
def _covariance(values: Floats, length: int, terms: Floats, first: int, second: int) -> float:
    first_mean, second_mean = terms[MEAN, first], terms[MEAN, second]
    total = 0.0
    for offset in range(length):
        # Unsigned indices spare the test for negative ones, which would stop the loop from vectorising.
        total += (values[np.uint64(first + offset)] - first_mean) * (values[np.uint64(second + offset)] - second_mean)
    return total


@vector_kernel
def _distance(values: Floats, length: int, terms: Floats, normalize: bool, first: int, second: int) -> float:
    """Summed from the differences, so that it is accurate near 0, where one from the covariance is not."""
    first_mean, first_scale = (terms[MEAN, first], terms[SCALE, first]) if normalize else (0.0, 1.0)
    second_mean, second_scale = (terms[MEAN, second], terms[SCALE, second]) if normalize else (0.0, 1.0)
    total = 0.0
    for offset in range(length):
        difference = (values[np.uint64(first + offset)] - first_mean) * first_scale
        difference -= (values[np.uint64(second + offset)] - second_mean) * second_scale
        total += difference * difference
    return 0.0 if normalize and total < 1e-16 else math.sqrt(total)


@kernel
def fill_distances(
    values: Floats, length: int, terms: Floats, normalize: bool, nearest: Ints, distances: Floats, start: int, stop: int
) -> None:
    for query in range(start, stop):
        found = nearest[query]
        distances[query] = _distance(values, length, terms, normalize, query, found) if found >= 0 else math.nan


@vector_kernel
def sweep_tile(
    values: Floats,
    length: int,
    terms: Floats,
    levels: Floats | None,
    restarts: Ints,
    exclusion: int,
    spacing: int,
    found: Ints,
    covariances: Floats,
    top: int,
    bottom: int,
    left: int,
    right: int,
) -> None:
    """Compare windows `top:bottom` with the later ones in `left:right`, and keep each one's closest in `found[-1]`.

    `restarts[i]` is the first fresh window from `i` on; `top` and `left` are fresh. The other rows of `found` hold
    nearer neighbours, which a new one must be `spacing` away from. Candidates are met in rising order.
    """
    normalize = levels is None
    rank = len(found) - 1
    for strip in range(left, right, STRIP):
        stop = strip + STRIP if strip + STRIP < right else right
        for row in range(top, bottom):
            start = strip if strip > row + exclusion else row + exclusion
            if start >= stop:
                break
            # A pair takes over the place of the pair before it on its diagonal.
            shift = bottom - row - left
            whole_row = restarts[row] == row
            column = start if whole_row else restarts[start]
            while column < stop:
                covariances[column + shift] = _covariance(values, length, terms, row, column)
                column = column + 1 if whole_row else restarts[column + 1]

            step, swing, scale = terms[STEP, row], terms[SWING, row], terms[SCALE, row]
            bias, best = terms[BIAS, row], terms[BEST, row]
            improved = False
            for offset in range(stop - start):
                at, diagonal = np.uint64(start + offset), np.uint64(start + shift + offset)
                covariance = covariances[diagonal] + step * terms[SWING, at] + swing * terms[STEP, at]
                covariances[diagonal] = covariance
                shared = covariance * terms[SCALE, at] * scale
                if levels is not None:
                    shared -= (levels[at] - levels[row]) ** 2
                improved |= (shared + bias > terms[BEST, at]) | (shared + terms[BIAS, at] > best)
            if not improved:
                continue

            for offset in range(stop - start):
                at, diagonal = np.uint64(start + offset), np.uint64(start + shift + offset)
                shared = covariances[diagonal] * terms[SCALE, at] * scale
                if levels is not None:
                    shared -= (levels[at] - levels[row]) ** 2
                if shared + bias <= terms[BEST, at] and shared + terms[BIAS, at] <= terms[BEST, row]:
                    continue
                query, candidate = row, start + offset
                for _ in range(2):
                    query, candidate = candidate, query
                    closeness = shared + terms[BIAS, candidate]
                    gain = closeness - terms[BEST, query]
                    for earlier in range(rank):
                        if -spacing < found[earlier, query] - candidate < spacing:
                            gain = 0.0
                    if gain <= 0.0:
                        continue
                    terms[BEST, query] = closeness
                    if gain < TIE * (abs(shared) - terms[BIAS, candidate]):
                        held = _distance(values, length, terms, normalize, query, found[rank, query])
                        if _distance(values, length, terms, normalize, query, candidate) >= held * (1 - 1e-12):
                            continue
                    found[rank, query] = candidate
