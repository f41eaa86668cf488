"""From a height per row to distinct events. A height is severity before it is cut off at 0; NaN is unscored."""

import numpy as np

from sqlad.arrays import Bools, Floats, Ints
from sqlad.kernels.compiler import brief_kernel, kernel
from sqlad.series.limits import THRESHOLD

# Lower dips are left as they are, so that ordinary rows keep a severity near 0.
LEAST_FILLED = THRESHOLD / 2


def find_events(heights: Floats, bounds: Ints, width: int, threshold: float, top: int | None, apart: int = 1) -> Ints:
    """Rows of (start, peak, stop), highest first: the runs at or over the threshold.

    With `top`, that many where they fit, made up from lower peaks that lie a `width`, and if possible `apart`, away.
    """
    if top is None and len(heights) and heights.item(heights.argmax()) < threshold and threshold > 0:
        return np.empty((0, 3), np.int64)
    events = np.empty((len(heights) // 2 + len(bounds), 3), np.int64)
    events = events[: runs(heights, bounds, threshold if threshold > 0 else -np.inf, events)]
    if top is not None and len(events) < top:
        events = _made_up(heights, bounds, width, min(top, len(heights)), apart, events)
    return events[np.argsort(-heights[events[:, 1]], kind="stable")[:top]] if len(events) > 1 else events.copy()


def _made_up(heights: Floats, bounds: Ints, width: int, top: int, apart: int, flagged: Ints) -> Ints:
    heights = np.where(np.isnan(heights), -np.inf, heights)
    scored = heights > -np.inf
    padded = np.concatenate(([-np.inf], heights, [-np.inf]))
    peaks = (heights > padded[:-2]) & (heights >= padded[2:])
    peaks[bounds[:-1]] = peaks[bounds[1:] - 1] = True
    events, found = np.empty((top, 3), np.int64), len(flagged)
    events[:found] = flagged
    # Slopes and plateaus only make up the number when there are too few peaks.
    for margin, eligible in ((max(width, apart), scored & peaks), (width, scored & peaks), (width, scored)):
        if found < top:
            rows = np.flatnonzero(eligible)
            rows = rows[np.argsort(-heights[rows], kind="stable")]
            segments, claimed = np.searchsorted(bounds, np.arange(len(heights)), "right"), np.zeros(len(heights), bool)
            found = claim(heights, rows, bounds, segments, width // 2, margin, claimed, events, found)
    return events[:found]


@brief_kernel
def runs(heights: Floats, bounds: Ints, threshold: float, events: Ints) -> int:
    """Write each run at or over the threshold, with the middle of its first highest plateau. Returns their number."""
    found = 0
    for segment in range(len(bounds) - 1):
        row, high = bounds[segment], bounds[segment + 1]
        while row < high:
            start = peak = plateau = row
            while row < high and heights[row] >= threshold:
                if heights[row] > heights[peak]:
                    peak = plateau = row
                elif heights[row] == heights[peak] and plateau == row - 1:
                    plateau = row
                row += 1
            if row > start:
                events[found, 0], events[found, 1], events[found, 2] = start, (peak + plateau) // 2, row
                found += 1
            row += 1
    return found


@kernel
def claim(
    heights: Floats,
    rows: Ints,
    bounds: Ints,
    segments: Ints,
    slope: int,
    margin: int,
    claimed: Bools,
    events: Ints,
    found: int,
) -> int:
    """Add an event round each of `rows` in turn that lies clear of the `found` before it. Returns the total."""
    done = 0
    for peak in rows:
        while done < found:
            middle, segment = events[done, 1], segments[events[done, 1]]
            first, last = min(events[done, 0], middle - margin + 1), max(events[done, 2], middle + margin)
            for row in range(max(first, bounds[segment - 1]), min(last, bounds[segment])):
                claimed[row] = True
            done += 1
        if found == len(events):
            break
        if claimed[peak]:
            continue
        # Its slopes count down to half the peak.
        foot = min(heights[peak], heights[peak] / 2)
        start, stop = peak, peak + 1
        low, high = max(bounds[segments[peak] - 1], start - slope), min(bounds[segments[peak]], stop + slope)
        while start > low and not claimed[start - 1] and heights[start - 1] >= foot:
            start -= 1
        while stop < high and not claimed[stop] and heights[stop] >= foot:
            stop += 1
        plateau = peak
        while plateau + 1 < stop and heights[plateau + 1] == heights[peak]:
            plateau += 1
        events[found, 0], events[found, 1], events[found, 2] = start, (peak + plateau) // 2, stop
        found += 1
    return found


def fill_dips(heights: Floats, bounds: Ints, width: int) -> Floats:
    """Raise the rows between two high ones that are less than a width apart to the lower of the two.

    Overlapping windows describe one anomaly. So filled, it is one run at any threshold: a morphological closing.
    """
    if width < 3:
        return heights
    filled, waiting, reach = heights.copy(), np.empty(len(heights), np.int64), np.empty(len(heights), np.int64)
    for direction in (1, -1):
        fill_one_way(heights, bounds, width, direction, waiting, reach, filled)
    return filled


@kernel
def fill_one_way(
    heights: Floats, bounds: Ints, width: int, direction: int, waiting: Ints, reach: Ints, filled: Floats
) -> None:
    """Carry each row's height on to the next that is as high, if that is near enough."""
    for segment in range(len(bounds) - 1):
        size = bounds[segment + 1] - bounds[segment]
        first = bounds[segment] if direction > 0 else bounds[segment + 1] - 1
        depth = 0
        for step in range(size):
            height = heights[first + direction * step]
            reach[step] = step
            while depth and heights[first + direction * waiting[depth - 1]] <= height:
                depth -= 1
                reach[waiting[depth]] = step
            if height >= LEAST_FILLED:
                waiting[depth] = step
                depth += 1
        until, level = 0, 0.0
        for step in range(size):
            row = first + direction * step
            if step < until:
                filled[row] = max(filled[row], level)
            elif reach[step] - step < width:
                until, level = reach[step], heights[row]
