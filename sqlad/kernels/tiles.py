"""The loops of the matrix profile: one tile of the all-pairs matrix, by the centred covariance update.

Zimmerman et al., "Matrix Profile XIV: Scaling Time Series Motif Discovery with GPUs to Break a Quintillion
Pairwise Comparisons a Day and Beyond", SoCC 2019.

A window stands for the vector `(values - mean) * scale`, plus a level when distances are not normalised.
The closeness of a candidate to a query is `(|query|² - distance²) / 2`, which needs only their covariance.
"""

import math

import numpy as np

# Unsigned indices spare the test for negative ones, which would stop a loop from vectorising.
from numpy import uint64 as index

from sqlad.arrays import Bools, Floats, Ints
from sqlad.kernels.compiler import kernel, vector_kernel

# The rows of `terms`, which has a column for each window. STEP and SWING are the paper's df and dg.
MEAN, SCALE, STEP, SWING, BIAS, BEST, ENERGY = range(7)
TERMS = 7
# The rows of `found`: the closest candidate, and the first that only rounding may have kept from being so.
CLOSEST, FIRST = range(2)

# Stands in for infinity, which vectorised code may not meet.
FAR = 1e300
# The columns swept together, so that their terms stay in the first-level cache.
STRIP = 512
# The update's rounding error grows with the largest window it has met, so it restarts after a fall of this factor.
FALL = 32.0
# Closenesses that agree to this share may differ by rounding alone.
TIE = 1e-10
# All the bits of a float but its sign.
UNSIGNED = 2**63 - 1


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
        terms[ENERGY, start] = energy = 0.5 * length * (deviation * scale) * (deviation * scale)
        terms[BIAS, start] = -energy if candidates[start] else -FAR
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
def sweep_tile(
    values: Floats,
    length: int,
    terms: Floats,
    levels: Floats | None,
    restarts: Ints,
    exclusion: int,
    taken: Ints | None,
    spacing: int,
    found: Ints,
    covariances: Floats,
    offers: Floats,
    top: int,
    bottom: int,
    left: int,
    right: int,
) -> None:
    """Compare windows `top:bottom` with the later ones in `left:right`; each meets its candidates in rising order.

    `restarts[i]` is the first fresh window from `i` on; `top` and `left` are fresh. `taken[i]` lists the nearer
    neighbours of window `i`, which a new one must be `spacing` away from.
    """
    means, scales, steps, swings = terms[MEAN], terms[SCALE], terms[STEP], terms[SWING]
    biases, bests, energies = terms[BIAS], terms[BEST], terms[ENERGY]
    closest, first = found[CLOSEST], found[FIRST]
    for strip in range(left, right, STRIP):
        stop = strip + STRIP if strip + STRIP < right else right
        for row in range(top, bottom if bottom < stop - exclusion else stop - exclusion):
            start = strip if strip > row + exclusion else row + exclusion
            # A pair takes over the place of the pair before it on its diagonal.
            shift = bottom - row - left
            mean, scale, step, swing = means[row], scales[row], steps[row], swings[row]
            bias, best = biases[row], bests[row]

            whole_row = restarts[row] == row
            column = start if whole_row else restarts[start]
            while column < stop:
                covariance, other_mean = 0.0, means[column]
                for offset in range(length):
                    covariance += (values[index(row + offset)] - mean) * (values[index(column + offset)] - other_mean)
                covariances[column + shift] = covariance
                column = column + 1 if whole_row else restarts[column + 1]

            # Nearly all the time goes here. Few pairs beat either window's best, and one that does leaves
            # a negative margin: gathering sign bits is cheaper than comparing.
            row_signs = column_signs = np.int64(0)
            for offset in range(stop - start):
                at, diagonal = index(start + offset), index(start + shift + offset)
                covariance = covariances[diagonal] + step * swings[at] + swing * steps[at]
                covariances[diagonal] = covariance
                share = covariance * scales[at] * scale
                if levels is not None:
                    share -= (levels[at] - levels[row]) ** 2
                row_signs |= np.float64(best - biases[at] - share).view(np.int64)
                column_signs |= np.float64(bests[at] - bias - share).view(np.int64)

            if row_signs | column_signs < 0:
                for offset in range(stop - start):
                    at = index(start + offset)
                    share = covariances[index(start + shift + offset)] * scales[at] * scale
                    if levels is not None:
                        share -= (levels[at] - levels[row]) ** 2
                    offers[offset] = share + biases[at]
                    closeness, held = share + bias, bests[at]
                    if closeness > held and (taken is None or _is_apart(taken, start + offset, row, spacing)):
                        bests[at], closest[at] = closeness, row
                        if closeness - held > TIE * (abs(closeness) + energies[at]):
                            first[at] = row
            if row_signs < 0:
                # A maximum vectorises over integers only, and floats order as their bits do once negatives are flipped.
                key = np.int64(-UNSIGNED)
                for offset in range(stop - start):
                    if taken is not None and not _is_apart(taken, row, start + offset, spacing):
                        offers[offset] = -FAR
                    bits = np.float64(offers[offset]).view(np.int64)
                    key = max(key, bits ^ (bits >> 63 & UNSIGNED))
                most = np.int64(key ^ (key >> 63 & UNSIGNED)).view(np.float64)
                rounding = TIE * (abs(most) + energies[row])
                winner = rival = stop
                for offset in range(stop - start):
                    shortfall = most - offers[offset]
                    winner = min(winner, start + offset if shortfall <= 0 else stop)
                    rival = min(rival, start + offset if shortfall <= rounding else stop)
                if most > best:
                    bests[row], closest[row] = most, winner
                    if most - best > rounding:
                        first[row] = rival


@kernel
def _is_apart(taken: Ints, query: int, candidate: int, spacing: int) -> bool:
    apart = True
    for rank in range(taken.shape[1]):
        apart &= abs(taken[query, rank] - candidate) >= spacing
    return apart


@vector_kernel
def settle_neighbors(
    values: Floats, length: int, terms: Floats, normalize: bool, found: Ints, distances: Floats, start: int, stop: int
) -> None:
    """Measure each window's two finalists, and leave the nearer, or on a tie the lower, in `found[FIRST]`.

    Summing differences is accurate near 0, where a distance from the covariance is not.
    """
    for query in range(start, stop):
        mean, scale = (terms[MEAN, query], terms[SCALE, query]) if normalize else (0.0, 1.0)
        measured, least = -1, FAR
        for finalist in range(FIRST, CLOSEST - 1, -1):
            other = found[finalist, query]
            if other == measured:
                break
            other_mean, other_scale = (terms[MEAN, other], terms[SCALE, other]) if normalize else (0.0, 1.0)
            measured, total = other, 0.0
            for offset in range(length):
                difference = (values[index(query + offset)] - mean) * scale
                difference -= (values[index(other + offset)] - other_mean) * other_scale
                total += difference * difference
            if normalize and total < 1e-16:
                total = 0.0
            if total < least * (1 - 1e-12):
                least, found[FIRST, query], distances[query] = total, other, math.sqrt(total)
