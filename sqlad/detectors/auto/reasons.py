"""Name the kind of an event, from how its rows differ from those that usually follow the rows before it."""

import numpy as np

from sqlad.arrays import Floats, Ints
from sqlad.series.signal import Signal

SHAPE = "an unusual shape"
CANDIDATES = 512
FLANK_POINTS = 48
MOST_POINTS = 2048
DONORS = 3


def name_kind(signal: Signal, start: int, stop: int, rhythm: str | None) -> str:
    """`rhythm` is the reason to give if nothing plainer fits, when the evidence is mostly the time of day or week."""
    # A few rows on each side show a spike against its surroundings.
    margin = max(8 - (stop - start) // 2, 0)
    start, stop = max(start - margin, 0), min(stop + margin, signal.size)
    rows = np.arange(start, stop, -(-(stop - start) // MOST_POINTS))
    found = expectation(signal, rows)
    if found is None or len(rows) < 8:
        return SHAPE
    actual, usual = found
    expected = np.median(usual, axis=0)
    residual = actual - expected
    energy = float(residual @ residual)

    odd = np.square(residual - np.median(residual))
    peak = int(odd.argmax())
    if odd[max(peak - 2, 0) : peak + 3].sum() > 0.6 * max(odd.sum(), 0.5 * energy):
        return "a spike" if residual[peak] > np.median(residual) else "a downward spike"
    steps, usual_steps = np.abs(np.diff(actual)), np.abs(np.diff(usual))
    if np.mean(steps <= 0.02 * usual_steps.mean()) > 0.4 + 0.6 * np.mean(usual_steps <= 0.02 * usual_steps.mean()):
        return "a flat line"
    if rhythm:
        return rhythm
    swing, usual_swing = actual - actual.mean(), expected - expected.mean()
    size, usual_size = float(np.linalg.norm(swing)), float(np.linalg.norm(usual_swing))
    alike = float(swing @ usual_swing) > 0.85 * size * usual_size
    if alike and (size - usual_size) ** 2 > 0.3 * energy:
        return "a larger amplitude" if size > usual_size else "a smaller amplitude"
    bends, usual_bends = np.abs(np.diff(actual, 2)), np.abs(np.diff(usual, 2))
    if (
        np.quantile(bends, 0.75) > 1.7 * np.quantile(usual_bends, 0.75)
        and np.square(np.diff(residual)).sum() > energy / 2
    ):
        return "a burst of noise"
    lean = float(residual @ np.abs(residual))
    calm = np.median(steps) <= 1.6 * np.median(usual_steps)
    if calm and abs(lean) > 0.9 * energy and (size > 0.5 * usual_size or abs(residual.mean()) > 2 * expected.std()):
        return "a level shift up" if lean > 0 else "a level shift down"
    return "a smaller amplitude" if size < 0.4 * usual_size else SHAPE


def expectation(signal: Signal, rows: Ints) -> tuple[Floats, Floats] | None:
    """The event's values, and those of the few stretches whose flanks are most like its own, less the flank's level."""
    values, start, stop = signal.values, int(rows[0]), int(rows[-1]) + 1
    width = min(max(signal.length, 16), signal.size // 8 + 1)
    distances = np.arange(width // 8 + 1, width + 1, -(-width // FLANK_POINTS))
    flank = start - distances if start >= width else stop + distances
    low, high = min(start, int(flank.min())), max(stop, int(flank.max()) + 1)
    if high > signal.size or not len(flank):
        return None
    # Shifts on either side that cover every phase of two cycles or more.
    shifts = high - low + np.arange(CANDIDATES) * max(2 * signal.length, CANDIDATES) // CANDIDATES
    shifts = np.concatenate((-shifts, shifts))
    shifts = shifts[(low + shifts >= 0) & (high + shifts <= signal.size)]
    if not len(shifts):
        return None
    level, flanks = values[flank].mean(), values[flank + shifts[:, None]]
    levels = flanks.mean(axis=1, keepdims=True)
    mismatch = np.square(flanks - levels - (values[flank] - level)).sum(axis=1)
    best = np.argsort(mismatch, kind="stable")[:DONORS]
    actual, usual = values[rows] - level, values[rows + shifts[best, None]] - levels[best]
    unit = max(float(np.abs(actual).max()), float(np.abs(usual).max())) or 1.0
    return actual / unit, usual / unit
