"""The window length in rows: from the user's rows or INTERVAL, or from the period."""

import math

import numpy as np

from sqlad.arrays import Ints
from sqlad.errors import SettingError, TooShortError
from sqlad.series.durations import Duration
from sqlad.series.limits import LEAST_LENGTH
from sqlad.series.rows import Rows
from sqlad.series.timeline import Timeline

FALLBACK_LENGTH = 64
# Fewer rows than this hardly have a shape, so a very short period is taken several times.
LEAST_ESTIMATED_LENGTH = 8


Length = int | Duration | None


def rows_in(length: int | Duration, rows: Rows, timeline: Timeline) -> int:
    if isinstance(length, int):
        return length
    if rows.tick_seconds is None:
        raise SettingError("length", "{length} is a duration, but time is not a timestamp or date; give it in rows")
    step = timeline.step or timeline.usual_step
    if step is None:
        raise TooShortError("it has no two different times")
    count = round(length.seconds / (step * rows.tick_seconds))
    if count >= LEAST_LENGTH:
        return count
    if timeline.size < 2 * LEAST_LENGTH:
        raise TooShortError(f"it has {timeline.size} rows")
    given = f"{length}, which is {count} rows of {rows.title}"
    raise SettingError.must_be("length", given, f"at least {LEAST_LENGTH} rows")


def from_period(period: int | None, size: int) -> int:
    if period is None:
        return min(FALLBACK_LENGTH, max(size // 8, LEAST_LENGTH + 1))
    repeats = min(math.ceil(LEAST_ESTIMATED_LENGTH / period), size // (4 * period))
    return max(period * max(repeats, 1), LEAST_LENGTH)


def within_segments(length: int, bounds: Ints) -> int:
    """An estimated length, cut down until the segments of nine rows in ten can hold it."""
    sizes = np.sort(np.diff(bounds))
    usual = int(sizes[np.searchsorted(np.cumsum(sizes), sizes.sum() / 10)])
    return min(length, max(usual, LEAST_ESTIMATED_LENGTH))
