"""The slow, obvious twin of the kernels that measure how the level leaves the line of its past."""

import numpy as np

from naive.robust import agreed, median_of_three, moving_mean
from sqlad.detectors.auto.trends import AHEAD, BEGUN, BLOCKS, GAP, LEAST, MEASURES, PAST


def move(levels, block, ahead):
    """How far the level goes from the line, and that against the past's scatter."""
    places, past, last = np.arange(len(levels)), block - GAP, min(block + ahead, len(levels) - 1)
    off = levels - np.polyval(np.polyfit(places[:past], levels[:past], 1), places)
    scatter = np.sqrt(np.sum(off[:past] ** 2) / (past - 2) + LEAST**2)
    near, halfway, far = off[[block - 1, (block - 1 + last) // 2, last]]
    growth, room = agreed(halfway - near, far - halfway), scatter * (1 + PAST / past)
    found = agreed(4 * (growth - growth.clip(-scatter, scatter)), agreed(far, BEGUN * (near - near.clip(-room, room))))
    return found, abs(found) / room


def measure_trends(logs, cycle):
    count, found = min(len(logs) // 2, BLOCKS), np.zeros((MEASURES, len(logs)))
    blocks = np.split(np.arange(len(logs)), np.arange(1, count) * len(logs) // count)
    smooth = moving_mean(logs, cycle) if 0 < 6 * cycle <= len(logs) else logs
    levels = median_of_three(np.array([smooth[rows].mean() for rows in blocks]))
    for block in range(PAST + GAP, count):
        views = []
        for ahead in AHEAD:
            (height, one), (factor, other) = move(np.exp(levels), block, ahead), move(levels, block, ahead)
            views += [min(one, other) / 3 * (height * factor > 0), max(one, other) / 3, 6 * height, 4 * factor]
        found[:, blocks[block]] = np.log1p(np.square(views))[:, None]
    return found
