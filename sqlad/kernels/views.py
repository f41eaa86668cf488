"""Nearest neighbours of windows seen at several lengths, and means over a graph's neighbourhoods.

"Time Series Subsequence Anomaly Detection via Graph Neural Networks" (GraphSAD), sections 3.1 and 3.3.
A window's *views* share its centre. A *measure* is one view under one distance: `2 * scale` is the Euclidean
distance, and `2 * scale + 1` the z-normalised one.
"""

import math

import numpy as np

from sqlad.arrays import Bools, Floats, Ints, Singles
from sqlad.kernels.compiler import kernel, vector_kernel

SEGMENT = 4
"""The samples in the paper's indivisible segment."""
STRIDE = 2 * SEGMENT
SCALES = 6
MEASURES = 2 * SCALES
DISTANCES = MEASURES + SCALES
LONGEST = 1 << (SCALES - 1)
"""The segments in the longest view."""
HALO = 10 * STRIDE
"""The samples before the first window's stride and after the last: room for views and for the encoder's memory."""
# Normalising divides by no less than this, so that the noise of a quiet stretch is not magnified.
LEAST_VARIANCE = 0.04
# Distances this close are equal but for rounding, and the earlier candidate wins.
TIE = 1e-8
FAR = 1e30


@vector_kernel
def nearest_views(
    queries: Floats,
    reference: Floats,
    wanted: Bools,
    offered: Bools,
    means: Floats,
    variances: Floats,
    excluded: Ints,
    first: int,
    last: int,
    matches: Ints,
) -> None:
    """For windows `first` to `last`, set `matches[window, measure, rank]` to the nearest candidates.

    Candidate `j` is centred on sample `HALO + j` of the reference, whose views have `means[scale, channel, j]` and
    `variances[scale, j]`, summed over channels. `excluded[window, scale]` is a range of candidates to pass over.
    Products are summed along diagonals a segment at a time, so any view's product is a difference of two sums.
    """
    channels, size = reference.shape
    count = len(offered)
    energies, gains, shares = np.empty((SCALES, count)), np.empty((SCALES, count)), np.empty((SCALES, count))
    for scale in range(SCALES):
        for j in range(count):
            penalty = 0.0 if offered[j] else FAR
            gains[scale, j] = 1 / math.sqrt(max(variances[scale, j], LEAST_VARIANCE))
            shares[scale, j] = variances[scale, j] * gains[scale, j] ** 2 + penalty
            energies[scale, j] = variances[scale, j] + penalty
        for channel in range(channels):
            for j in range(count):
                energies[scale, j] += means[scale, channel, j] ** 2
    ring = LONGEST + 1
    sums = np.zeros((ring, size + 1))
    plain, shaped = np.empty(count), np.empty(count)
    summed = HALO // SEGMENT + 2 * first + 1 - LONGEST // 2
    for window in range(first, last):
        centre = HALO // SEGMENT + 2 * window + 1
        while summed < centre + LONGEST // 2:
            before, after = sums[summed % ring], sums[(summed + 1) % ring, SEGMENT:]
            for j in range(len(after)):
                after[j] = before[j]
            for channel in range(channels):
                piece, other = queries[channel, summed * SEGMENT :], reference[channel]
                a, b, c, d = piece[0], piece[1], piece[2], piece[3]
                for j in range(len(after)):
                    after[j] += a * other[j] + b * other[j + 1] + c * other[j + 2] + d * other[j + 3]
            summed += 1
        if not wanted[window]:
            continue
        for scale in range(SCALES):
            segments = 1 << scale
            length, start = segments * SEGMENT, centre - segments // 2
            offset = HALO - segments // 2 * SEGMENT
            before, after = sums[start % ring, offset:], sums[(start + segments) % ring, offset + length :]
            energy, gain, share = energies[scale], gains[scale], shares[scale]
            for j in range(count):
                shaped[j] = (after[j] - before[j]) * (2 / length)
                plain[j] = energy[j] - shaped[j]
            variance = 0.0
            for channel in range(channels):
                view, mean = queries[channel, start * SEGMENT : start * SEGMENT + length], means[scale, channel]
                level = view.mean()
                variance += view.var()
                for j in range(count):
                    shaped[j] -= 2 * level * mean[j]
            own_gain = 1 / math.sqrt(max(variance, LEAST_VARIANCE))
            for j in range(count):
                shaped[j] = share[j] - shaped[j] * gain[j] * own_gain
            low, high = excluded[window, scale]
            plain[low:high] = FAR
            shaped[low:high] = FAR
            spacing = max(length // 2, 2 * STRIDE)
            _take_nearest(plain, spacing, matches[window, 2 * scale])
            _take_nearest(shaped, spacing, matches[window, 2 * scale + 1])


@vector_kernel
def _take_nearest(distances: Floats, spacing: int, nearest: Ints) -> None:
    """The least distances, `spacing` apart so that the second is not the first shifted; -1 when none is left."""
    for rank in range(len(nearest)):
        least, found = FAR / 2, -1
        for start in range(0, len(distances), 64):
            # Counting vectorises and searching does not, so only a piece that holds a better one is searched.
            piece, better = distances[start : start + 64], 0
            for j in range(len(piece)):
                better += piece[j] < least
            if better:
                for j in range(len(piece)):
                    if piece[j] < least:
                        least, found = piece[j] - TIE, start + j
        nearest[rank] = found
        if found >= 0:
            distances[max(found - spacing + 1, 0) : found + spacing] = FAR


@vector_kernel
def view_distances(queries: Floats, reference: Floats, matches: Ints, first: int, last: int, squares: Singles) -> None:
    """Set `squares[window, edge, :, distance]` to the mean squared difference from candidate `matches[window, edge]`.

    The series have shape (2, channels, samples): levels, which give the `MEASURES`, and roughness, which gives one
    more distance per scale. The third axis holds the sum over channels and then, if it has room, the largest.
    """
    for window in range(first, last):
        for edge in range(matches.shape[1]):
            match, found, twin = matches[window, edge], squares[window, edge], 0
            while matches[window, twin] != match:
                twin += 1
            if twin < edge or match < 0:
                for plane in range(len(found)):
                    for distance in range(DISTANCES):
                        found[plane, distance] = squares[window, twin, plane, distance]
                continue
            own, other = HALO + window * STRIDE + SEGMENT, HALO + match
            for channel in range(queries.shape[1]):
                sum_x = sum_y = sum_xx = sum_yy = sum_xy = rough = 0.0
                for scale in range(SCALES):
                    # A view is the last one with new segments on both sides; the first two add one on one side.
                    outer, inner = (1 << scale) // 2, (1 << scale) // 4
                    for piece in range(max(outer, 1)):
                        segment = piece - outer if piece < outer - inner else piece
                        for sample in range(segment * SEGMENT, (segment + 1) * SEGMENT):
                            here, there = np.uint64(own + sample), np.uint64(other + sample)
                            x, y = queries[0, channel, here], reference[0, channel, there]
                            sum_x += x
                            sum_y += y
                            sum_xx += x * x
                            sum_yy += y * y
                            sum_xy += x * y
                            rough += (queries[1, channel, here] - reference[1, channel, there]) ** 2
                    share = 1 / (SEGMENT << scale)
                    variance_x = (sum_xx - sum_x * sum_x * share) * share
                    variance_y = (sum_yy - sum_y * sum_y * share) * share
                    covariance = (sum_xy - sum_x * sum_y * share) * share
                    floor_x, floor_y = max(variance_x, LEAST_VARIANCE), max(variance_y, LEAST_VARIANCE)
                    shaped = variance_x / floor_x + variance_y / floor_y - 2 * covariance / math.sqrt(floor_x * floor_y)
                    for distance, square in (
                        (2 * scale, (sum_xx + sum_yy - 2 * sum_xy) * share),
                        (2 * scale + 1, shaped),
                        (MEASURES + scale, rough * share),
                    ):
                        found[0, distance] += max(square, 0.0)
                        if len(found) > 1:
                            found[1, distance] = max(found[1, distance], square)


@kernel
def context_means(sources: Ints, onward: Ints, selves: Ints, vectors: Singles) -> Singles:
    """Equation 10: for each node, the mean of `vectors` over the others that reach it within two hops; else 0.

    `sources` lists each node's neighbours and `onward` theirs, with -1 for none. `selves` is its own index there.
    """
    contexts = np.zeros((len(sources), vectors.shape[1]), np.float32)
    seen_by = np.full(len(vectors), -1)
    for node in range(len(sources)):
        if selves[node] >= 0:
            seen_by[selves[node]] = node
        context, count = contexts[node], 0
        for near in sources[node]:
            if near < 0:
                continue
            for edge in range(-1, onward.shape[1]):
                other = near if edge < 0 else onward[near, edge]
                if other >= 0 and seen_by[other] != node:
                    seen_by[other] = node
                    count += 1
                    for index in range(len(context)):
                        context[index] += vectors[other, index]
        context /= max(count, 1)
    return contexts
