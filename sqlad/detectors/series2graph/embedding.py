"""Every pattern of a series as a point in a plane where only its shape counts (Algorithm 1)."""

import math
from dataclasses import dataclass

import numpy as np

from sqlad.arrays import Bools, Floats, Ints
from sqlad.detectors.series2graph.sizes import Sizes, runs
from sqlad.kernels.compiler import kernel, vector_kernel
from sqlad.kernels.parallel import parallel_map, spans
from sqlad.series.signal import Signal

# In units of the training rows' range. The first keeps every product finite; below the second lies rounding.
FARTHEST = 1e12
LEAST_SPREAD = 1e-7
GRID = 2.0**24
BLOCK = 1024


@dataclass(frozen=True)
class Plane:
    level: float
    unit: float
    """Values are measured from `level` in this unit."""
    axes: Floats
    """Shape (2, columns). Training points lie at a root mean square distance of 1 from the origin."""
    origin: Floats

    def points(self, values: Floats, sizes: Sizes) -> Floats:
        """Shape (2, patterns)."""
        averages = convolve(values, sizes.convolution, self.level, self.unit)
        return project(averages, len(values) - sizes.pattern + 1, sizes.stride, self.axes, self.origin)


def find_plane(signal: Signal, sizes: Sizes, learnable: Bools) -> Plane:
    """The first three principal components of the learnable patterns, less the direction of a constant series."""
    level, unit = _range(signal.values if signal.train is None else signal.values[signal.train])

    def piece_sums(span: tuple[int, int]) -> tuple[Floats, Floats]:
        start, stop = span
        averages = convolve(signal.values[start : stop + sizes.pattern - 1], sizes.convolution, level, unit)
        return lagged_products(averages, runs(learnable[start:stop]), sizes.columns, sizes.stride)

    pieces = [(start, stop) for start, stop in spans(len(learnable), sizes.piece) if learnable[start:stop].any()]
    sums, products = zip(*parallel_map(piece_sums, pieces), strict=True)
    count = np.count_nonzero(learnable)
    mean = sum(sums) / count
    covariance = sum(products) / count - np.outer(mean, mean)

    components = np.linalg.eigh(covariance)[1][:, -3:].T
    constant = components.sum(axis=1)
    across = np.linalg.svd(constant[None])[2][1:] @ components
    # The paper leaves the turn about the constant direction open. Here x is the axis of greater spread.
    variances, turn = np.linalg.eigh(across @ covariance @ across.T)
    axes = turn.T[::-1] @ across
    axes *= np.copysign(1.0, axes @ np.arange(sizes.columns) ** 2)[:, None]
    axes /= math.sqrt(max(variances.sum(), LEAST_SPREAD**2))
    return Plane(level, unit, axes, axes @ mean)


def _range(values: Floats) -> tuple[float, float]:
    low, high = float(values.min()), float(values.max())
    level = (low + high) / 2
    flat = high - low <= max(1e-14 * abs(level), 1e-300)
    return level, max(abs(level), 1.0) if flat else high - low


@kernel
def convolve(values: Floats, width: int, level: float, unit: float) -> Floats:
    """The mean of each `width` values in a row.

    A window is the end of one block and the start of the next. Nothing is subtracted, so a huge value leaves no error.
    """
    scaled = np.empty(len(values))
    for row in range(len(values)):
        scaled[row] = min(max((values[row] - level) / unit, -FARTHEST), FARTHEST) / width
    averages = np.empty(len(values))
    for start in range(0, len(values) - width + 1, width):
        block, following, means = scaled[start : start + width], scaled[start + width :], averages[start:]
        total = 0.0
        for row in range(width - 1, -1, -1):
            total += block[row]
            means[row] = total
        total = 0.0
        for row in range(min(width - 1, len(following))):
            total += following[row]
            means[row + 1] += total
    return averages[: len(values) - width + 1]


@vector_kernel
def _dot(one: Floats, other: Floats, count: int) -> float:
    total = 0.0
    for row in range(count):
        total += one[row] * other[row]
    return total


@vector_kernel
def _sum(values: Floats, count: int) -> float:
    total = 0.0
    for row in range(count):
        total += values[row]
    return total


@kernel
def lagged_products(averages: Floats, starts: Ints, columns: int, stride: int) -> tuple[Floats, Floats]:
    """The column sums and cross products of the matrix of patterns, for runs of starts, without building it.

    A column is the one before it moved on by `stride`, so only the first column's products take a whole pass.
    """
    sums, products = np.zeros(columns), np.zeros((columns, columns))
    for run in range(len(starts)):
        head, tail = averages[starts[run, 0] :], averages[starts[run, 1] :]
        count = starts[run, 1] - starts[run, 0]
        total = _sum(head, count)
        for lag in range(columns):
            sums[lag] += total
            if lag + 1 < columns:
                total += _sum(tail[lag * stride :], stride) - _sum(head[lag * stride :], stride)
            product = _dot(head, head[lag * stride :], count)
            products[0, lag] += product
            for column in range(1, columns - lag):
                for row in range((column - 1) * stride, column * stride):
                    product += tail[row] * tail[row + lag * stride] - head[row] * head[row + lag * stride]
                products[column, column + lag] += product
    for column in range(columns):
        for other in range(column):
            products[column, other] = products[other, column]
    return sums, products


@vector_kernel
def project(averages: Floats, count: int, stride: int, axes: Floats, origin: Floats) -> Floats:
    """The first `count` patterns as points, on a fine grid that misses the axes, so that rounding crosses no ray."""
    points = np.zeros((2, count))
    for start in range(0, count, BLOCK):
        x, y = points[0][start : start + BLOCK], points[1][start : start + BLOCK]
        # Four columns at a time, because storing the sums costs more than the arithmetic.
        whole = axes.shape[1] // 4 * 4
        for column in range(0, whole, 4):
            first = averages[start + column * stride :]
            second, third, fourth = first[stride:], first[2 * stride :], first[3 * stride :]
            x1, x2, x3, x4 = axes[0, column : column + 4]
            y1, y2, y3, y4 = axes[1, column : column + 4]
            for row in range(len(x)):
                one, two, three, four = first[row], second[row], third[row], fourth[row]
                x[row] += x1 * one + x2 * two + x3 * three + x4 * four
                y[row] += y1 * one + y2 * two + y3 * three + y4 * four
        for column in range(whole, axes.shape[1]):
            values, along_x, along_y = averages[start + column * stride :], axes[0, column], axes[1, column]
            for row in range(len(x)):
                x[row] += along_x * values[row]
                y[row] += along_y * values[row]
        origin_x, origin_y = origin[0], origin[1]
        for row in range(len(x)):
            x[row] = (np.rint((x[row] - origin_x) * GRID) + 0.31) / GRID
            y[row] = (np.rint((y[row] - origin_y) * GRID) + 0.17) / GRID
    return points
