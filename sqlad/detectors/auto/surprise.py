"""From distances to one score per row."""

import math
from dataclasses import dataclass

import numpy as np

from sqlad.arrays import Floats, Singles
from sqlad.detectors.auto.survey import MEASURES, Layer, stride
from sqlad.series.signal import Signal

OFFSETS = np.array([[0.3], [0.6], [0.2], [0.3], [0.6], [0.2], [0.2], [0.2]], np.float32)
"""For each measure, a distance too small to matter."""
LEAST_SPREAD = 0.03
MEASURE_WEIGHTS = np.array([1.0, 0.6, 0.6, 2.0, 2.0, 0.7, 0.7, 0.3])
LENGTH_SLOPES = np.array([0.15, 0.15, 0.15, -0.4, -0.4, -0.4, -0.4, 0.0])
NEIGHBOURHOOD = 8192
"""Without training rows, distances are judged against those of this many rows round them."""
LIMIT = 1.5


@dataclass(frozen=True)
class Calibration:
    """What is usual for one channel. The arrays have shape (lengths, measures)."""

    typical: Singles
    spread: Singles
    limit: float


def length_weights(lengths: tuple[int, ...], focus: int | None, size: int) -> Singles:
    """Shape (lengths, measures), adding up to 1."""
    octaves = np.log2(lengths)[:, None]
    bias = LENGTH_SLOPES * (octaves - 6) - np.square(octaves - 6) / 6 + 2.2 * (32 * 2**octaves > size)
    if focus:
        bias += 1.1 * np.exp(-np.square(octaves - math.log2(focus)) / 2)
    weights = MEASURE_WEIGHTS * np.exp(bias)
    return np.asarray(weights / weights.sum(), np.float32)


def log_distances(layer: Layer, local: bool) -> Singles:
    """Smoothed over half a window. With `local`, less the slow drift in how well windows match."""
    logs = np.log(_moving_mean(layer.distances, layer.length // stride(layer.length) // 4) + OFFSETS)
    reach = max(NEIGHBOURHOOD, 16 * layer.length) // stride(layer.length) // 2
    if local and logs.shape[1] > 2 * reach:
        sample = np.sort(_sample(logs), axis=1)
        drift = _moving_mean(np.minimum(logs, sample[:, int(0.97 * sample.shape[1]), None]), reach)
        logs -= drift - drift.mean(axis=1, keepdims=True)
    return logs


def calibrate(layers: list[Layer], logs: list[Singles]) -> Calibration:
    typical, spread = np.zeros((2, len(layers), len(MEASURES)), np.float32)
    for index, (layer, found) in enumerate(zip(layers, logs, strict=True)):
        sample = np.sort(_sample(found[:, layer.learned]), axis=1)
        if count := sample.shape[1]:
            typical[index] = sample[:, count // 2]
            spread[index] = sample[:, -1 - count // 10] - sample[:, count // 10]
    return Calibration(typical, spread + LEAST_SPREAD, LIMIT)


def energies(logs: list[Singles], calibration: Calibration, weights: Singles) -> list[Singles]:
    """For each length, shape (measures, windows): the weighted square of the excess over typical."""
    gains = np.sqrt(weights) / (calibration.spread * calibration.limit)
    return [
        np.square(np.maximum(found - typical[:, None], 0) * gain[:, None])
        for found, typical, gain in zip(logs, calibration.typical, gains, strict=True)
    ]


def on_rows(signal: Signal, layer: Layer, per_window: Singles) -> Floats:
    """Each row takes the window centred on it, or the nearest in its segment; 0 where none fits."""
    if not len(layer.starts):
        return np.zeros(signal.size)
    starts = np.arange(signal.size) - (layer.length - 1) / 2
    if len(signal.bounds) == 2:
        return np.interp(starts, layer.starts, per_window)
    sizes = np.diff(signal.bounds)
    firsts, lasts = np.repeat(signal.bounds[:-1], sizes), np.repeat(signal.bounds[1:] - layer.length, sizes)
    return np.interp(np.clip(starts, firsts, lasts), layer.starts, per_window) * (firsts <= lasts)


def combine(lengths: tuple[int, ...], per_length: Floats) -> Floats:
    """The score. A long window round a brief anomaly ranks the rows beside it, but does not flag them."""
    total, own = per_length[0].copy(), per_length[0].copy()
    for length, energy in zip(lengths[1:], per_length[1:], strict=True):
        own += energy * (total + SHARE_FLOOR) / (_moving_maximum(total, length // 2) + SHARE_FLOOR)
        total += energy
    return np.sqrt(np.maximum(own, total / np.hypot(1, total)))


SHARE_FLOOR = 0.15


def _sample(table: Singles) -> Singles:
    count = table.shape[1]
    return table if count <= len(_GOLDEN) else table.take((_GOLDEN * count).astype(np.int64), axis=1)


def _moving_mean(table: Singles, reach: int) -> Singles:
    count = table.shape[1]
    if not reach or not count:
        return table
    sums = np.zeros((len(table), count + 1))
    np.cumsum(table, axis=1, dtype=np.float64, out=sums[:, 1:])
    places = np.arange(count)
    lows, highs = np.maximum(places - reach, 0), np.minimum(places + reach + 1, count)
    return ((sums.take(highs, axis=1) - sums.take(lows, axis=1)) / (highs - lows)).astype(np.float32)


def _moving_maximum(values: Floats, reach: int) -> Floats:
    """Over `reach` rows on each side, a power of two. The values are not negative."""
    maxima = np.zeros(len(values) + 2 * reach)
    maxima[reach:-reach] = values
    maxima, width = np.maximum(maxima[:-1], maxima[1:]), 1
    while width <= reach:
        maxima = np.maximum(maxima[:-width], maxima[width:])
        width *= 2
    return maxima


_GOLDEN = np.sort(np.arange(2048) * (math.sqrt(5) - 1) / 2 % 1)
