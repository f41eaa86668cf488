"""From windows to rows. An *energy* is a squared score, so energies add up and 1 is the limit."""

import numpy as np

from sqlad.arrays import Floats, Singles
from sqlad.detectors.auto.survey import Layer
from sqlad.series.signal import Signal

BACKGROUND = 5.0
SPIKE_BACKGROUND = 0.1
"""Energies too small to draw a longer window's energy to themselves."""


def on_rows(signal: Signal, layer: Layer, per_window: Singles) -> Floats:
    """Each row takes the window centred on it, or the nearest in its segment; 0 where none fits."""
    if not len(layer.starts):
        return np.zeros(signal.size)
    starts = np.arange(signal.size) - (layer.length - 1) / 2
    if len(signal.bounds) == 2:
        return np.interp(starts, layer.starts, per_window)
    sizes = np.diff(signal.bounds)
    firsts, lasts = np.repeat(signal.bounds[:-1], sizes), np.repeat(signal.bounds[1:] - layer.length, sizes)
    return np.interp(np.clip(starts, firsts, lasts), layer.starts, per_window) * (firsts <= lasts)


def spike_energy(sizes: Floats, limit: float) -> Floats:
    """0 up to four fifths of the limit, 1 at it, and then rising slowly."""
    energy = np.zeros(len(sizes))
    rows = np.flatnonzero(sizes > 0.8 * limit)
    if len(rows):
        ratios = sizes[rows] / limit
        energy[rows] = np.square(1 + np.log(ratios)) * np.minimum(5 * ratios - 4, 1)
    return energy


def own_energy(lengths: tuple[int, ...], per_length: Singles, spikes: Floats) -> Floats:
    """The energy that is a row's own. A window's energy goes to the rows where shorter windows found the most."""
    total = spikes + per_length.sum(axis=0)
    if total.max() < 0.5:
        return total
    own, spiky = np.zeros(len(spikes)), spikes.any()
    for length, energy in zip(lengths, per_length, strict=True):
        share = np.square(_share(own, length, BACKGROUND))
        own += energy * (np.minimum(share, _share(spikes, length, SPIKE_BACKGROUND)) if spiky else share)
    return own + spikes


def severity(own: Floats, broad: Floats) -> Floats:
    """Rows rank by their `broad` energy, but only those whose `own` energy is near 1 or more reach 1."""
    ceiling = np.sqrt(1 + broad * broad)
    flagged = np.minimum(np.maximum((own - 0.8) / 0.4, 0.0), 1.0)
    return np.sqrt(flagged * ceiling + (1 - flagged) * broad / ceiling)


def _share(energy: Floats, reach: int, background: float) -> Floats:
    return (energy + background) / (_moving_maximum(energy, reach) + background)


def _moving_maximum(values: Floats, reach: int) -> Floats:
    """Over `reach` rows on each side, a power of two. The values are not negative."""
    maxima = np.zeros(len(values) + 2 * reach)
    maxima[reach:-reach] = values
    maxima, width = np.maximum(maxima[:-1], maxima[1:]), 1
    while width <= reach:
        maxima = np.maximum(maxima[:-width], maxima[width:])
        width *= 2
    return maxima
