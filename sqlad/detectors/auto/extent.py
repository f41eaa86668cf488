"""Narrow an event to the rows that differ. Windows flag rows on both sides of an anomaly, as far as they reach."""

import numpy as np

from sqlad.detectors.auto.reasons import MOST_POINTS, expectation
from sqlad.series.signal import Signal

LEAST_ROWS = 32
SMOOTHING = 5
SHARE_OF_PEAK = 0.1
CLEARANCE = 10.0
"""How many times the usual stretches' own disagreement a difference must reach to be trusted."""
KEPT_ENERGY = 0.85


def narrow(signal: Signal, start: int, stop: int) -> tuple[int, int]:
    """The part that holds nearly all of a clear difference from the usual rows; all of the event if none does."""
    rows = np.arange(start, stop, -(-(stop - start) // MOST_POINTS))
    found = expectation(signal, rows) if len(rows) >= LEAST_ROWS else None
    if found is None or len(found[1]) < 2:
        return start, stop
    actual, usual = found
    energy = np.convolve(np.square(actual - np.median(usual, axis=0)), np.ones(SMOOTHING) / SMOOTHING, "same")
    if not energy.max() > CLEARANCE * usual.var(axis=0, ddof=1).mean():
        return start, stop
    differing = np.flatnonzero(energy >= SHARE_OF_PEAK * energy.max())
    first, last = max(differing[0] - SMOOTHING, 0), differing[-1] + SMOOTHING
    if energy[first : last + 1].sum() < KEPT_ENERGY * energy.sum():
        return start, stop
    return int(rows[first]), int(rows[last]) + 1 if last < len(rows) else stop
