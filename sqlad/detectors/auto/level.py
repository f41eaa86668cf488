"""A level that is far from a steady series' own. In noise, windows miss it: their shapes stay ordinary."""

import numpy as np

from sqlad.arrays import Bools, Floats, Ints
from sqlad.detectors.auto.surprise import moving_mean

REACH = 32
SPANS = 8
LEAST_ROWS = 500
STEADY = 0.6
"""The least share of the whole series' spread that a typical eighth of it must have."""
LIMIT = 5.0
"""In interquartile ranges: nearly seven deviations of a normal distribution."""
MOST_ENERGY = 1.5
MOST_EXITS = 20
"""A series that leaves the band more often than this does not keep to one."""
NO_BAND = np.array([0.0, 1.0, 0.0, np.inf])


def learn_band(values: Floats, train: Bools | slice, allowance: float) -> Floats:
    """The values to clip at, low and high, then the centre and half width of the healthy means between 0 and 1."""
    known = values[train]
    if len(known) < LEAST_ROWS:
        return NO_BAND
    low, high = np.sort(known)[[len(known) // 100, -1 - len(known) // 100]].tolist()
    if high - low <= 1e-11 * abs(high) + 1e-150:
        return NO_BAND
    means = _means(known, low, high)[: len(known) // SPANS * SPANS]
    spans, ordered = np.sort(means.reshape(SPANS, -1), axis=1), np.sort(means)
    within = np.sort(spans[:, -1 - spans.shape[1] // 4] - spans[:, spans.shape[1] // 4])[SPANS // 2]
    spread = ordered[-1 - len(means) // 4] - ordered[len(means) // 4]
    if within <= STEADY * spread:
        return NO_BAND
    centre, width = ordered[len(means) // 2], LIMIT * (spread + 0.01) * (1 + allowance)
    outside = np.flatnonzero(np.abs(means - centre) > 0.8 * width)
    if np.count_nonzero(np.diff(outside) > 1) > MOST_EXITS:
        return NO_BAND
    return np.array([low, high, centre, width])


def level_energy(values: Floats, bounds: Ints, band: Floats) -> Floats:
    """0 up to four fifths of the band's half width, and 1 at it."""
    low, high, centre, width = band.tolist()
    if width == np.inf:
        return np.zeros(len(values))
    away = np.abs(_means(values, low, high) - centre)
    if len(bounds) > 2:
        # A shift on the far side of a long hole is not this segment's.
        own = np.concatenate([_means(part, low, high) for part in np.split(values, bounds[1:-1])])
        away = np.minimum(away, np.abs(own - centre))
    return np.minimum(np.maximum(5 * away / width - 4, 0.0), MOST_ENERGY)


def _means(values: Floats, low: float, high: float) -> Floats:
    shares = (np.minimum(np.maximum(values, low), high) - low) / (high - low)
    return moving_mean(shares.astype(np.float32)[None], REACH)[0].astype(np.float64)
