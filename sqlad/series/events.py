"""From a score per row to distinct events, each with its own extent."""

import numpy as np

from sqlad.arrays import Bools, Floats, Ints
from sqlad.kernels.compiler import kernel
from sqlad.series.severity import THRESHOLD


def find_events(heights: Floats, bounds: Ints, width: int, threshold: float, top: int | None) -> Ints:
    """Rows of (start, peak, stop), highest first. `heights` is severity, not clipped at 0; NaN is unscored.

    Without `top`, every peak at or over the threshold; with it, that many where they fit.
    """
    heights = np.nan_to_num(heights, nan=-np.inf)
    wanted = heights >= threshold if top is None else heights > -np.inf
    if not wanted.any():
        return np.empty((0, 3), np.int64)
    padded = np.concatenate(([-np.inf], heights, [-np.inf]))
    peaks = (heights > padded[:-2]) & (heights >= padded[2:])
    peaks[bounds[:-1]] = peaks[bounds[1:] - 1] = True
    claimed = np.zeros(len(heights), np.bool_)
    events = np.empty((min(top or len(heights), len(heights) // max(width // 2, 1) + len(bounds)), 3), np.int64)
    found = 0
    # Slopes and plateaus only make up the number when there are too few peaks.
    for eligible in (wanted & peaks, wanted) if top else (wanted & peaks,):
        if found < len(events):
            rows = np.flatnonzero(eligible)
            rows = rows[np.argsort(-heights[rows], kind="stable")]
            segments = np.searchsorted(bounds, rows, "right")
            flagged = max(threshold, THRESHOLD / 2) if top is None else THRESHOLD
            found += claim(heights, rows, bounds, segments, width, min(flagged, THRESHOLD), claimed, events[found:])
    events = events[:found]
    return events[np.argsort(-heights[events[:, 1]], kind="stable")]


@kernel
def claim(
    heights: Floats, rows: Ints, bounds: Ints, segments: Ints, width: int, flagged: float, claimed: Bools, events: Ints
) -> int:
    """Grow an event round each unclaimed row in turn, and claim it with a margin. Returns how many were made."""
    found = 0
    for index in range(len(rows)):
        peak = rows[index]
        if found == len(events):
            break
        if claimed[peak]:
            continue
        low, high = bounds[segments[index] - 1], bounds[segments[index]]
        height = heights[peak]
        foot = min(height, height / 2, flagged)
        for side in range(2):
            direction = 2 * side - 1
            # Flagged rows less than a width apart are one event.
            edge, row = peak, peak + direction
            while low <= row < high and abs(row - edge) < width and not claimed[row]:
                if heights[row] >= flagged:
                    edge = row
                row += direction
            # Its slopes count down to half the peak.
            row, limit = edge + direction, edge + direction * (width // 2 + 1)
            while low <= row < high and row != limit and not claimed[row] and heights[row] >= foot:
                row += direction
            events[found, 2 * side] = row + 1 - side
        start, stop = events[found, 0], events[found, 2]
        plateau = peak
        while plateau + 1 < stop and heights[plateau + 1] == height:
            plateau += 1
        peak = (peak + plateau) // 2
        events[found, 1] = peak
        for row in range(max(low, min(start, peak - width + 1)), min(high, max(stop, peak + width))):
            claimed[row] = True
        found += 1
    return found
