"""Fewer points for the same picture."""

import math
from collections.abc import Sequence

import numpy as np

from sqlad.arrays import Floats, Ints


def extremes(lines: Sequence[Floats], points: int) -> Ints:
    """About `points` rows, in order: each line's lowest and highest in every bucket, so that no spike is lost."""
    size = len(lines[0])
    if size <= points:
        return np.arange(size)
    width = math.ceil(size / max(points // (2 * len(lines)), 1))
    starts = np.arange(0, size, width)
    kept = [np.array([0, size - 1])]
    for line in lines:
        for fill, pick in ((np.inf, np.argmin), (-np.inf, np.argmax)):
            padded = np.full(len(starts) * width, fill)
            np.copyto(padded[:size], line, where=~np.isnan(line))
            kept.append(starts + pick(padded.reshape(-1, width), axis=1))
    return np.unique(np.concatenate(kept))


def share_out(sizes: Sequence[int], total: int, most: int) -> list[int]:
    """The points for each series, most severe first. Half the total is shared evenly; the rest favours the first."""
    wanted = np.minimum(sizes, most)
    ranks = np.arange(len(sizes)) + 5.0
    weights = 1 / max(len(sizes), 1) + 1 / ranks / (1 / ranks).sum()
    # What short series leave over goes to the others.
    level = total / 2
    while np.minimum(wanted, 1.1 * level * weights).sum() <= total and (wanted > level * weights).any():
        level *= 1.1
    return np.minimum(wanted, np.ceil(level * weights)).astype(np.int64).tolist()


def rounded(values: Floats, digits: int) -> list[float | None]:
    """For JSON: None for NaN, and enough decimals to give the values' usual spread `digits` digits."""
    missing = ~np.isfinite(values)
    known = np.sort(values[~missing])
    spread = len(known) and (known[len(known) * 3 // 4] - known[len(known) // 4] or known[-1] - known[0])
    if spread > 1e-200:
        values = np.round(values, max(digits - 1 - math.floor(math.log10(spread)), 0))
    numbers: list[float | None] = values.tolist()
    for row in np.flatnonzero(missing).tolist():
        numbers[row] = None
    return numbers
