"""Slow, obvious twins of the kernels round the decomposition: into its units, and back to a band."""

import numpy as np

from naive.decomposition import peer_medians
from naive.robust import quantile
from sqlad.series.counters import ALIKE, PUNCTUAL, TEETH
from sqlad.series.decomposition import AGREED
from sqlad.series.expected import COVERAGE, LEAST_BAND, MOST_BAND, WILD


def increments(readings, slots):
    """Of a counter. The row after one bad reading is compared with the row before it."""
    found = np.diff(readings) / np.diff(slots)
    for row in range(2, len(readings)):
        before, between, own = readings[row - 2 : row + 1]
        if before <= own and not before <= between <= own:
            found[row - 1] = (own - before) / (slots[row] - slots[row - 2])
    return np.r_[found[0], found]


def is_sawtooth(readings, slots):
    drops = np.minimum(readings[:-3], readings[1:-2]) - np.maximum(readings[2:-1], readings[3:])
    sizes, waits = drops[drops > 0], np.diff(slots[2:-1][drops > 0], prepend=slots[0])
    if len(sizes) < TEETH:
        return False
    (small, short), (large, long) = ([quantile(part, share) for part in (sizes, waits)] for share in (0.25, 0.75))
    return large < ALIKE * small and long > PUNCTUAL * short


def transformed(values, rows, offset, floor):
    low, middle, high = (quantile(values[rows], share) for share in (0.1, 0.5, 0.9))
    if offset:
        return np.log1p(values.clip(0) / offset) + (values / offset).clip(-WILD, 0), floor / (max(middle, 0) + offset)
    room = WILD * (high - low + WILD * floor)
    return values.clip(low - room, high + room), floor


def without_recurring(residuals, teach, cycles, least):
    """`cycles` holds their phases. The one that explains most goes first, and any that explains nothing drops out."""
    while cycles:
        medians = np.array([peer_medians(residuals, teach, phases, AGREED) for phases in cycles])
        rests = residuals - medians * (abs(medians) > least)
        gains = (abs(residuals) - abs(rests))[:, teach]
        gains = np.where(gains > 0, gains, gains / 2).sum(axis=1) * (gains.sum(axis=1) > 0)
        cycles = [phases for index, phases in enumerate(cycles) if gains[index] > 0 and index != gains.argmax()]
        residuals = rests[gains.argmax()] if gains.max() > 0 else residuals
    return residuals


def excess(level, slope, slots, rows):
    """How far the level lies beyond where that of the training rows could have wandered."""
    known, lag, every = level[rows], max(len(rows) // 3, 1), np.arange(len(level))
    wander = 3 * quantile(abs(known[lag:] - known[:-lag]), 0.5) / np.sqrt(slots[rows[lag]] - slots[rows[0]])
    anchors = rows[(rows.searchsorted(every, "right") - 1).clip(0)]
    away, change = slots - slots[anchors], level + slope * (every - anchors)
    room, trend = wander * np.sqrt(abs(away)), 1.5 * slope * away
    return change - change.clip(known.min() - room + np.minimum(trend, 0), known.max() + room + np.maximum(trend, 0))


def band(shaped, residuals, noise, known, rows, offset, floor):
    """The expected value and its limits. `known` are the values of the sampled `rows`."""
    gain = offset * np.exp(shaped.clip(0)) if offset else 1.0
    forecast, noise = gain - offset if offset else shaped, np.maximum(noise, floor / gain)
    standard = (residuals / noise)[rows]
    standard[abs(standard) >= 2 * MOST_BAND] = 0
    least, share = LEAST_BAND * (1 + 6 / len(rows)), min(COVERAGE, 1 - 3 / max(len(rows), 6))
    below, above = np.clip([-quantile(standard, 1 - share), quantile(standard, share)], least, MOST_BAND)
    lower, upper = shaped - below * noise, shaped + above * noise
    if offset:
        lower, upper = offset * np.expm1(lower), offset * np.expm1(upper)
    room = max(np.ptp(known) / 2, least * floor)
    lower, upper = (
        lower.clip(min=forecast.clip(max=known.min()) - room),
        upper.clip(max=forecast.clip(known.max()) + room),
    )
    possible = 0 if known.min() >= 0 else -np.inf, known.max() if known.max() in (1, 100) else np.inf
    expected, lower, upper = np.clip([forecast, lower, upper], *possible)
    return expected, np.minimum(lower, expected), np.maximum(upper, expected)


def accumulated(readings, slots, seen, band):
    """A counter's band from that of its increments, from the second row on."""
    total = np.cumsum(np.diff(slots, prepend=slots[0]) * band[0])
    last = np.maximum.accumulate(np.arange(len(seen)) * seen)
    return (readings[last] + total - total[last])[:-1] + np.diff(slots) * band[:, 1:]
