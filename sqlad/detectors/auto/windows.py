"""Describe windows of 4, 8, 16, ... rows: their shape, level, texture and place in the day and week."""

import math

import numpy as np

from sqlad.arrays import Floats, Ints, Singles
from sqlad.kernels.nearest import BLOCKS, FEATURES, PLACE

SHAPE, LEVEL, TEXTURE, DAY, WEEK = (slice(*block) for block in BLOCKS)
POINTS = SHAPE.stop
SHAPE_WEIGHT = 5.0
STATISTIC_WEIGHT = 0.7
CLOCK_WEIGHT = 2.1
NOISE_FLOOR = 0.2
"""The shape of a window quieter than this share of the usual deviation is not magnified."""
SOFT_LIMIT = 4.0
"""Past this many deviations a statistic grows only logarithmically."""
HARD_LIMIT = 1e4
LEAST_SPREAD = 0.002
SPANS = 8


class Windows:
    """The statistics of every half window of one length. Two halves make a whole, so doubling is one pass.

    Nothing is ever taken out of a sum, so a huge value leaves no trace in the windows that lack it.
    """

    def __init__(self, values: Floats) -> None:
        steps, bends = np.zeros((2, len(values)))
        np.subtract(values[1:], values[:-1], out=steps[:-1])
        np.abs(steps[1:] - steps[:-1], out=bends[:-1])
        self.half = 1
        self.means = {1: values}
        self.averages = np.array([np.zeros(len(values)), np.abs(steps), bends])
        self.maxima = np.array([values, -values, steps, -steps, bends])

    def grow(self, length: int) -> None:
        while 2 * self.half < length:
            half, means = self.half, self.means[self.half]
            self.averages = self.averages[:, :-half] + self.averages[:, half:]
            self.averages[0] += 0.5 * np.square(means[:-half] - means[half:])
            self.averages *= 0.5
            self.maxima = np.maximum(self.maxima[:, :-half], self.maxima[:, half:])
            self.half *= 2
            self.means[self.half] = 0.5 * (means[:-half] + means[half:])
            self.means.pop(self.half // POINTS, None)

    def _halves(self, table: Floats, starts: Ints, overhangs: Ints) -> tuple[Floats, Floats]:
        """A step or bend needs the next row or two, so its second half starts as much earlier to stay inside."""
        offsets = np.arange(self.half, table.size + self.half, table.shape[1]) - overhangs
        return table.take(starts, axis=1), table.take(starts + offsets[:, None])

    def describe(self, starts: Ints, references: int, least: float) -> Singles:
        """A column of features per start, in units set by the first `references` windows, which are in time order.

        `least` is a deviation too small to matter. The clock's rows and the place are left at 0.
        """
        length, table = 2 * self.half, np.zeros((FEATURES + 1, len(starts)), np.float32)
        early, late = self.means[self.half][starts], self.means[self.half][self.half :][starts]
        mean = 0.5 * (early + late)
        averages = 0.5 * np.add(*self._halves(self.averages, starts, _AVERAGE_OVERHANGS))
        averages[0] += np.square(early - mean)
        maxima = np.maximum(*self._halves(self.maxima, starts, _MAXIMUM_OVERHANGS))
        deviation = np.sqrt(averages[0], out=averages[0])
        sizes = np.array([deviation, averages[2], maxima[4]])
        usual = _usual(sizes[:, :references]) + least

        points = min(POINTS, length)
        part = length // points
        shape = self.means[part].take(starts + np.arange(0, length, part)[:, None])
        shape -= mean
        shape *= SHAPE_WEIGHT / math.sqrt(points) / np.hypot(deviation, NOISE_FLOOR * usual[0])
        table[:points] = shape

        logarithms = np.log(sizes / usual + 0.05)
        maxima[0] -= mean
        maxima[1] += mean
        statistics = np.concatenate(([mean, deviation], maxima[:4], averages[1:2]))
        statistics /= usual[0]
        table[LEVEL.start : TEXTURE.stop] = _standardised(np.concatenate((statistics, logarithms)), references)
        table[LEVEL.start] *= _steadiness(table[LEVEL.start, :references])
        return table


def set_clock(table: Singles, slots: Ints, cycles: tuple[float, float], origin: int) -> None:
    """Fill in each window's place, and its phase in the short and the long cycle (0 for none)."""
    table[PLACE] = slots - origin
    for rows, cycle in zip((DAY, WEEK), cycles, strict=True):
        if cycle:
            turns = slots / cycle
            angles = (2 * math.pi * (turns - np.floor(turns))).astype(np.float32)
            table[rows] = CLOCK_WEIGHT * np.cos(angles), CLOCK_WEIGHT * np.sin(angles)


def _usual(sizes: Floats) -> Floats:
    """Each row's mean without its top hundredth, as a column."""
    kept = sizes.shape[1] - sizes.shape[1] // 100 - 1
    return np.add.reduce(np.partition(sizes, kept, axis=1)[:, :kept], axis=1, keepdims=True) / kept


def _standardised(statistics: Floats, references: int) -> Singles:
    ordered = np.sort(statistics[:, :references], axis=1)
    middle, outer, inner = references // 2, references // 200, references // 20
    spreads = 0.24 * (ordered[:, -1 - inner] - ordered[:, inner]) + 0.04 * (ordered[:, -1 - outer] - ordered[:, outer])
    statistics -= ordered[:, middle, None]
    statistics /= SOFT_LIMIT * (spreads[:, None] + LEAST_SPREAD)
    np.minimum(statistics, HARD_LIMIT, out=statistics)
    softened: Singles = np.arcsinh(np.maximum(statistics, -HARD_LIMIT, out=statistics).astype(np.float32))
    softened *= SOFT_LIMIT * STATISTIC_WEIGHT
    return softened


def _steadiness(levels: Singles) -> float:
    """From 0 for a level that trends or wanders, where a new one is no news, to 1 for one that keeps coming back."""
    spans = np.sort(levels.reshape(SPANS, -1), axis=1)
    cut = spans.shape[1] // 20
    lows, highs = np.sort(spans[:, cut]).tolist(), np.sort(spans[:, -1 - cut]).tolist()
    within = sorted((spans[:, -1 - cut] - spans[:, cut]).tolist())[SPANS // 2]
    overall = highs[-2] - lows[1]
    return min(max(2.5 * (within + 1e-3) / (overall + 1e-3) - 0.5, 0.0), 1.0)


_AVERAGE_OVERHANGS = np.array([0, 1, 2])
_MAXIMUM_OVERHANGS = np.array([0, 0, 1, 1, 2])
