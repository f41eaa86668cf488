"""Put every measure at every length on one scale, where 1 is as far as a healthy series goes."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sqlad.arrays import Floats, Ints, Singles
from sqlad.detectors.auto import limits
from sqlad.detectors.auto.plan import Plan
from sqlad.detectors.auto.survey import CLOCK, NOVELTY, Layer, stride
from sqlad.detectors.auto.windows import coverage
from sqlad.kernels.compiler import kernel
from sqlad.series.signal import Signal

# One entry per measure of `survey.MEASURES`.
OFFSETS = np.array([[0.3], [0.7], [0.2], [0.3], [0.7], [0.2], [0.2], [0.2]], np.float32)
"""A distance too small to matter."""
MEASURE_WEIGHTS = np.array([1.7, 0.8, 0.6, 1.7, 3.2, 0.7, 0.55, 0.4])
LENGTH_SLOPES = np.array([0.35, 0.35, 0.35, -0.5, -0.5, -0.5, -0.5, -0.5])
"""Per doubling: novelty tells more of a long window, rarity of a short one."""

CENTRAL_LENGTH = 64
STATIONARY = 0.75
LEAST_SPREAD = 0.15
NEIGHBOURHOOD = 8192
"""Without training rows, distances are judged against those of this many rows round them."""
DILUTION = 0.53
"""An anomaly shows in only some measures, so their mean has a lower limit than each one."""
LONG_FLOOR = 0.05
"""The least weight of a long window, against 1 at the central length."""


@dataclass(frozen=True)
class Calibration:
    """What is usual for one channel. The arrays have shape (lengths, measures)."""

    typical: Singles
    """The median log distance."""
    gains: Singles
    """Turns an excess over `typical` into a part of the score, which is the root of the parts' squares."""


def measure_weights(plan: Plan, signal: Signal) -> Floats:
    """Shape (lengths, measures): a bell over the lengths, raised near the period or the given length."""
    octaves = np.log2(plan.lengths)[:, None]
    away = octaves - math.log2(signal.length if signal.length_given else max(CENTRAL_LENGTH, signal.length / 96))
    weights = np.exp(LENGTH_SLOPES * away - 0.25 * np.square(away)) + LONG_FLOOR * (away > 1)
    if focus := signal.length if signal.length_given else signal.period:
        weights *= np.exp(1.2 * np.exp(-np.square(octaves - math.log2(focus)) / 2))
    weights *= MEASURE_WEIGHTS
    # Without a cycle the day's measure compares levels alone, which suits only a series that keeps to one.
    known = signal.values if signal.train is None else signal.values[signal.train]
    weights[:, CLOCK] *= bool(plan.cycles[0]) or coverage(known) > STATIONARY, bool(plan.cycles[1])
    return np.asarray(weights)


def log_distances(layer: Layer, signal: Signal, local: bool) -> Singles:
    """Smoothed over half a window, and novelty over a whole one more.

    With `local`, less the slow drift in how well windows match.
    """
    overlap = layer.length // stride(layer.length)
    cuts = np.searchsorted(layer.starts, signal.bounds[1:-1])
    logs = np.log(_smoothed(layer.distances, overlap // 4, cuts) + OFFSETS)
    if overlap > 2:
        logs[NOVELTY] = _smoothed(logs[NOVELTY], overlap // 2, cuts)
    reach = max(NEIGHBOURHOOD, 16 * layer.length, 6 * signal.length) // stride(layer.length) // 2
    if local and logs.shape[1] > 2 * reach:
        sample = np.sort(_sample(logs), axis=1)
        drift = moving_mean(np.minimum(logs, sample[:, int(0.97 * sample.shape[1]), None]), reach)
        logs -= drift - drift.mean(axis=1, keepdims=True)
    return logs


def _smoothed(table: Singles, reach: int, cuts: Ints) -> Singles:
    """Within each segment, so that an anomaly does not show on the far side of a long hole."""
    if not len(cuts):
        return moving_mean(table, reach)
    return np.concatenate([moving_mean(part, reach) for part in np.split(table, cuts, axis=1)], axis=1)


def calibrate(
    layers: list[Layer], logs: list[Singles], weights: Floats, noise: limits.Noise, period: int | None
) -> Calibration:
    """Measures count by their spread, and 1 is the score of a window whose every measure is at its limit, diluted."""
    typical, spread, room = np.zeros((3, *weights.shape), np.float32)
    for index, (layer, found) in enumerate(zip(layers, logs, strict=True)):
        learned = found.compress(layer.learned, axis=1)
        if learned.size:
            sample = np.sort(_sample(learned), axis=1)
            low, ordinary, typical[index], high = sample[:, (_SHARES * sample.shape[1]).astype(np.int64)].T
            spread[index] = high - low
            room[index] = ordinary + limits.log_ratio_limit(layer.length, learned, ordinary, noise, period)
    gains = np.sqrt(weights) / (spread + LEAST_SPREAD)
    gains /= DILUTION * math.sqrt(np.square(gains * np.maximum(room - typical, limits.LEAST_ROOM)).sum())
    return Calibration(typical, gains.astype(np.float32))


def energies(logs: list[Singles], calibration: Calibration) -> Iterator[Singles]:
    """For each length, shape (measures, windows): the squared parts of the score."""
    for found, typical, gains in zip(logs, calibration.typical, calibration.gains, strict=True):
        yield np.square(np.maximum(found - typical[:, None], 0) * gains[:, None])


def _sample(table: Singles) -> Singles:
    count = table.shape[1]
    return table if count <= len(_GOLDEN) else table.take((_GOLDEN * count).astype(np.int64), axis=1)


def moving_mean(table: Singles, reach: int) -> Singles:
    """Along each row, over `reach` columns on each side where there are so many."""
    means = np.empty(table.shape, np.float32)
    _fill_means(np.ascontiguousarray(table), reach, means)
    return means


@kernel
def _fill_means(table: Singles, reach: int, means: Singles) -> None:
    count = table.shape[1]
    for row in range(len(table)):
        total, low, high = 0.0, 0, 0
        for column in range(count):
            while high < count and high <= column + reach:
                total += table[row, high]
                high += 1
            if column - low > reach:
                total -= table[row, low]
                low += 1
            means[row, column] = total / (high - low)


_SHARES = np.array([0.1, 0.3, 0.5, 0.9])
_GOLDEN = np.sort(np.arange(2048) * (math.sqrt(5) - 1) / 2 % 1)
