"""How far a planted fault, or a freak of the noise, stands out from what its healthy series does."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from sqlad.arrays import Array, Floats
from training.healthy import Healthy

CLEARLY = 1.7
"""A fault is this many times the largest thing of its length that the healthy series does."""
TEXTURES = ("noisier", "quieter", "quiet", "ringing")


def freaks(series: Healthy) -> Array:
    """The rows where noise alone went so far past all its other peaks that anyone would take it for a fault."""
    natural = (series.values - series.clean) / series.spread
    sizes = np.array([np.abs(natural - np.median(natural)), 2 * _drops(series, series.values, series.clean)])
    peaks = np.sort([part.max(axis=1) for part in np.array_split(sizes, min(len(natural) // 2, 16), axis=1)], axis=0)
    return np.asarray((sizes > CLEARLY * np.maximum(peaks[-3], 2.0)[:, None]).any(axis=0))


def longest_run(values: Floats) -> int:
    """The most rows for which one value is held."""
    return int(np.diff(np.flatnonzero(np.diff(values, prepend=np.nan, append=np.nan))).max())


def _drops(series: Healthy, values: Floats, usual: Floats) -> Floats:
    """How far values lie under the usual ones, in logarithms. A zero stands out of noise that would hide a peak."""
    if series.values.min() < 0:
        return np.zeros(len(values))
    least = np.maximum(usual, 0) / 30 + series.values.mean() / 50 + 2 * series.whole + 1e-9
    return np.asarray(np.log((np.maximum(usual, 0) + least) / (np.maximum(values, 0) + least)))


def sizes_of(series: Healthy, kind: str, faulty: Floats, before: Floats, start: int, shapes: bool) -> Floats:
    """For each row of a fault, how many times the most that the healthy series does it is."""
    length, spread, clean = len(faulty), series.spread, series.clean
    if not shapes:
        # The eye misses what is small against the whole picture, and cannot learn a rhythm from a cycle or two.
        spread = np.hypot(spread, np.median(spread) / 5 + np.ptp(clean) * (0.004 + 0.2 / len(clean)))
        clean = clean if len(clean) >= 3 * series.cycle else uniform_filter1d(clean, series.cycle // 2)
    natural, change = (series.values - clean) / spread, (faulty - before) / spread[start : start + length]
    sizes = np.zeros(length)
    if kind == "flat" and length >= 8 and np.mean(np.diff(series.values) == 0) < 0.1:
        sizes += length**0.5 * 0.7
    elif kind == "flat" and length >= 8 and not np.ptp(faulty):
        sizes += length / longest_run(series.values) / 2
    if kind in TEXTURES and length >= 12:
        # Roughness counts against the furthest that the healthy series' own goes from the usual.
        steps, width = np.abs(np.diff(series.values)), min(length, 50)
        usual = np.log(uniform_filter1d(steps / (steps.mean() + 1e-9), width) + 0.1)
        found = np.log(np.abs(np.diff(faulty)).mean() / (steps.mean() + 1e-9) + 0.1) - np.median(usual)
        size = abs(found) / max(np.max(np.sign(found) * (usual - np.median(usual))), 0.4, 3 / width**0.5)
        if size > CLEARLY or kind.startswith("quiet"):
            return np.full(length, size)
    if kind in ("step", "slide", "leak", "turn") or length > 30:
        # A level that wanders hides a long fault, though it is no noise to a short one.
        lag, level = max(series.cycle, 1), series.clean / spread.mean()
        lag *= max(min(length, len(level) // 4) // lag, 1)
        drift = np.quantile(np.abs(level[lag:] - level[:-lag]), 0.9) if lag < len(level) and not shapes else 0.0
        change = np.sign(change) * np.maximum(np.abs(change) - drift / 2, 0)
    # Few rows show little of what a series can do, and tell its noise only roughly.
    least = max(natural.std(), 0.7 * (not shapes)) * (3 + 10 / len(natural))
    for width in {1, min(length, 5), min(length, 25)}:
        usual, found = uniform_filter1d(natural, width), uniform_filter1d(change, width, mode="constant")
        rise, fall = (max(side.max(), 3 * usual.std(), least / np.sqrt(width), 1e-9) for side in (usual, -usual))
        power = uniform_filter1d(change**2, width, mode="constant")
        power /= max(uniform_filter1d(natural**2, width).max(), least**2 / np.sqrt(width), 1e-18)
        sizes = np.maximum.reduce([sizes, found / rise, -found / fall, np.sqrt(np.abs(power))])
    if not shapes:
        sizes = np.maximum(sizes, _drops(series, faulty, before) / max(_drops(series, series.values, clean).max(), 0.7))
    if shapes and length > 3:
        # A break in a smooth curve shows however small it is.
        bends = np.abs(np.diff(faulty, 2)) / np.abs(np.diff(series.values, 2)).max()
        sizes[1:-1] = np.maximum(sizes[1:-1], bends)
    return np.asarray(sizes * (kind == "flat" or np.abs(change) > 0.15 * np.abs(change).max()))


def level_sizes(series: Healthy, faulty: Floats, before: Floats, lasts: int) -> Floats:
    """For each first row of a new level that `lasts` so many rows, its move against the healthy level's largest.

    A lasting move shows in the mean of many rows, though no one row may stand out.
    """
    width = min(lasts, len(series.values) // 12)
    if width < 3 or series.values.min() < 0:
        return np.zeros(len(faulty))
    least, lag = series.values.mean() / 20 + 1e-9, width + width // 2
    plain = series.values - series.clean + uniform_filter1d(series.clean, max(series.cycle, 1))
    levels = np.log(np.maximum(uniform_filter1d(plain, width), 0) + least)
    after, usual = (uniform_filter1d(np.maximum(part, 0), 3, mode="nearest") + least for part in (faulty, before))
    return np.asarray(np.abs(np.log(after / usual)) / (np.abs(levels[lag:] - levels[:-lag]).max() + 0.05))
