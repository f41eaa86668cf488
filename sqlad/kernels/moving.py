"""The mean and standard deviation of every window."""

import math

import numpy as np

from sqlad.arrays import Floats
from sqlad.kernels.compiler import kernel

# A window whose deviation is below this share of its level differs from a constant by rounding alone.
FLATNESS = 4e-16


def window_statistics(values: Floats, length: int) -> tuple[Floats, Floats]:
    """The mean and population deviation of each window. A flat window's deviation is exactly 0."""
    means, deviations = relative_statistics(values, length)
    means += values[: len(means)]
    return means, deviations


def relative_statistics(values: Floats, length: int) -> tuple[Floats, Floats]:
    """As `window_statistics`, with each mean less its window's first value, which keeps its digits at any level."""
    count = max(len(values) - length + 1, 0)
    rises, deviations = np.empty(count), np.empty(count)
    _fill_statistics(values, length, rises, deviations)
    return rises, deviations


@kernel
def _fill_statistics(values: Floats, length: int, rises: Floats, deviations: Floats) -> None:
    """Any `length` consecutive windows share one row, the pivot: sum outwards from it, left and then right.

    Nothing is ever taken out of a sum, so a huge value leaves no trace in the windows that lack it.
    """
    count = len(rises)
    for first in range(0, count, length):
        middle = first + length - 1
        pivot = values[middle]
        total = squares = 0.0
        for start in range(middle, first - 1, -1):
            change = values[start] - pivot
            total += change
            squares += change * change
            if start < count:
                rises[start] = total
                deviations[start] = squares
        total = squares = 0.0
        for start in range(first, middle + 1 if middle < count else count):
            change = values[start + length - 1] - pivot
            total += change
            squares += change * change
            mean = (rises[start] + total) / length
            variance = (deviations[start] + squares) / length - mean * mean
            rounding = FLATNESS * pivot
            rises[start] = mean + (pivot - values[start])
            deviations[start] = math.sqrt(variance) if variance > rounding * rounding else 0.0
