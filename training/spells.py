"""A level that sinks or rises gently and comes back: a week of cold, a slack month, a flood."""

import numpy as np
from numpy.random import Generator
from scipy.ndimage import uniform_filter1d

from sqlad.arrays import Floats
from training.draws import between, chance
from training.faults import FAULTY, UNDECIDED, Example, Fault
from training.healthy import Healthy, growing, metric, plain
from training.visibility import freaks
from training.weather import outdoors, years

SHORTEST, PLAINLY, LEAST_HEIGHT = 6, 2.0, 0.2
"""A spell has so many rows, and is so many times as deep as any healthy one, and such a share of the range."""
CORE = 0.7
"""The rows that are past this share of the depth must be flagged."""


def spells(rng: Generator) -> Example:
    while True:
        series = (metric, metric, plain, plain, growing, outdoors, outdoors, years)[rng.integers(8)](rng)
        size = len(series.values)
        length = max(int(size * between(rng, 0.012, 0.2)), SHORTEST)
        if 6 * length < size and not series.counter and (example := _with_spells(rng, series, length)).faults:
            return example


def _with_spells(rng: Generator, series: Healthy, length: int) -> Example:
    values, size = series.values.copy(), len(series.values)
    labels, faults = np.where(freaks(series), UNDECIDED, 0).astype(np.int8), list[Fault]()
    season = series.clean - uniform_filter1d(series.clean, max(series.cycle, 1))
    least = LEAST_HEIGHT / PLAINLY * np.ptp(np.quantile(values, (0.05, 0.95)))
    natural = max(_depths(values - season, length).max(), least)
    for start in rng.integers(length, size - 2 * length, 1 + chance(rng, 0.2)).tolist():
        own = slice(start, start + length)
        hump = np.sin(np.pi * (np.arange(length) + 0.5) / length) ** between(rng, 0.3, 1.5)
        move = hump * natural * PLAINLY * between(rng, 0.9, 3.5) * rng.choice([1, -1], p=[0.4, 0.6])
        # Its swing may grow or shrink with the level.
        above = values[own] - min(values.min(), 0)
        part = values[own] + move * (above / (above.mean() + 1e-9)) ** rng.choice([0, 0.5, 1])
        spoilt = values.copy()
        spoilt[own] = np.clip(part.round() if series.whole else part, *series.bounds)
        plainness = _depths(spoilt - season, length)[own].max() / (natural + 1e-9)
        if plainness > PLAINLY and all(abs(start - other.start) > 3 * length for other in faults):
            moved, values, margin = np.abs(spoilt - values)[own] > natural, spoilt, length // 4 + 1
            labels[start - margin : start + length + margin] = UNDECIDED
            labels[own][moved & (hump > CORE)] = FAULTY
            faults.append(Fault("burst", start, start + length, 2 * plainness))
    return Example(series.times, values, labels, faults)


def _depths(values: Floats, length: int) -> Floats:
    """How far the level round each row lies beyond both those a `length` before and after it."""
    level = np.pad(uniform_filter1d(values, length // 2), length, "edge")
    before, after = level[length:-length] - level[: -2 * length], level[length:-length] - level[2 * length :]
    return np.asarray(np.minimum(np.abs(before), np.abs(after)) * (before * after > 0))
