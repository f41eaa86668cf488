"""How far the window that ends at each row lies from the nearest earlier windows."""

import math

import numpy as np

from sqlad.arrays import Floats
from sqlad.kernels.compiler import kernel

POINTS = 16
"""A window is this many means of `stride` rows each."""
GROUPS, GROUP_SIZE = 8, 128
"""Earlier windows are taken in groups, and each group's nearest counts once, so that a twin anomaly hides nothing."""
SCALES, DISTANCES = 3, 3


def strides(length: float, capacity: float) -> list[int]:
    """For windows of about an eighth, two fifths and the whole of `length`."""
    longest = int(4 * capacity / (GROUPS * GROUP_SIZE + 12 * POINTS))
    return [min(max(round(length / parts), least), longest // 4 * 4) for parts, least in ((128, 1), (40, 2), (16, 4))]


@kernel
def trailing_distances(values: Floats, start: int, offset: int, stride: int, distances: Floats) -> None:
    """For the rows from `start`: the distance to the nearest window, to the third nearest, and that over the
    window's own size. Means are taken out. NaN while there are too few earlier windows.

    Windows end on multiples of `hop` rows from the start of the series, `offset` rows before `values`.
    """
    hop = (stride + 3) // 4
    gap = max((stride + hop // 2) // hop, 1)
    every, width = max(gap // 2, 2 if hop == 1 else 1), (POINTS - 1) * gap
    first = max((start + offset) // hop - every - GROUPS * GROUP_SIZE - 2 * width - gap - 1, -(-offset // hop) + gap)
    count = max((len(values) - 1 + offset) // hop + 1 - first, 0)
    means, centres, energies = np.empty(count), np.zeros(count), np.zeros(count)
    for index in range(count):
        last, total = (first + index) * hop - offset, 0.0
        for back in range(gap * hop):
            total += values[last - back]
        means[index] = total / (gap * hop)
    own_centres, own_energies = centres[width:], energies[width:]
    for point in range(POINTS):
        others = means[width - point * gap :]
        for index in range(len(own_centres)):
            own_centres[index] += others[index] / POINTS
    for point in range(POINTS):
        others = means[width - point * gap :]
        for index in range(len(own_centres)):
            own_energies[index] += (others[index] - own_centres[index]) ** 2

    squares = np.empty(GROUPS * GROUP_SIZE)
    done, nearest, second, third = -1, math.inf, math.inf, math.inf
    for row in range(start, len(values)):
        index = (row + offset) // hop // every * every - first
        stop = index - width - gap + 1
        size = min(stop - width, GROUPS * GROUP_SIZE)
        if size < 2 * GROUPS:
            for which in range(DISTANCES):
                distances[row - start, which] = math.nan
            continue
        if index != done:
            done, nearest, second, third = index, math.inf, math.inf, math.inf
            others = energies[stop - size : stop]
            for other in range(size):
                squares[other] = others[other]
            for point in range(0, POINTS, 2):
                weight = 2 * (means[index - point * gap] - centres[index])
                next_weight = 2 * (means[index - (point + 1) * gap] - centres[index])
                others, next_others = means[stop - size - point * gap :], means[stop - size - (point + 1) * gap :]
                for other in range(size):
                    squares[other] -= weight * others[other] + next_weight * next_others[other]
            for group in range(GROUPS):
                least = math.inf
                for square in squares[group * size // GROUPS : (group + 1) * size // GROUPS]:
                    if square < least:
                        least = square
                third = min(third, max(second, least))
                second = min(second, max(nearest, least))
                nearest = min(nearest, least)
        energy = energies[index]
        distances[row - start, 0] = math.sqrt(max(energy + nearest, 0.0) / POINTS)
        distances[row - start, 1] = math.sqrt(max(energy + third, 0.0) / POINTS)
        distances[row - start, 2] = math.sqrt(max(energy + third, 0.0) / (2 * energy + abs(energy + third) + 1e-300))
