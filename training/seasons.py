"""Sales that follow the year: a peak season, a feast that moves, a summer break."""

import numpy as np
from numpy.random import Generator

from training.draws import between, chance, profile, wander
from training.faults import FAULTY, UNDECIDED, Example, Fault
from training.healthy import DAY, MONTH, Healthy, timestamps

PEAKS = ((MONTH, 12), (MONTH, 12), (MONTH, 3), (3 * MONTH, 4), (DAY, 7), (DAY, 14))
"""Seconds a row, and rows from peak to peak."""


def peak_season(rng: Generator) -> Example:
    """Sales that peak each December, each Saturday or each payday. Once the peak does not come, or is far higher."""
    step, cycle = PEAKS[rng.integers(len(PEAKS))]
    runs = int(between(rng, *((5, 16) if cycle == 12 else (12 if cycle == 14 else 6, 40))))
    size, length = runs * cycle + int(rng.integers(cycle)), int(rng.integers(1, 2 + cycle // 12))
    starts, share = rng.integers(cycle - length + 1) + cycle * np.arange(runs + 1), between(rng, 0.015, 0.1)
    height, peaks = max(share * between(rng, 8, 30), 0.4), np.zeros(size + 2 * cycle)
    peaks[starts[:, None] + np.arange(length)] = height * np.linspace(1, rng.uniform(0.3, 1), length)[::-1]
    labels, faults = np.zeros(size, np.int8), []
    if chance(rng, 0.7):
        stop = (start := int(starts[rng.integers(runs)])) + length
        peaks[start:stop] *= rng.uniform(0, 0.15) if chance(rng, 0.7) else between(rng, 2.5, 4)
        labels[max(start - 1, 0) : stop + 1], labels[stop - 1] = UNDECIDED, FAULTY
        faults.append(Fault("spike", start, stop, 6))
    level = np.geomspace(1, np.exp(rng.normal(0.2, 0.4)), size) * (1 + share * rng.random() * wander(rng, size, cycle))
    season = 1 + share * rng.uniform(0, 6) * profile(rng, np.arange(size) / (7 if step == DAY else 12), "harmonics")
    values = between(rng, 100, 1e5) * level * season * (1 + peaks[:size]) * np.exp(share * rng.standard_normal(size))
    return Example(timestamps(rng, step, size) if chance(rng, 0.8) else np.arange(size), values, labels, faults)


def holidays(rng: Generator) -> Healthy:
    """Some years of days or weeks, with a few breaks, rushes and feasts that come at about the same date."""
    days = int(rng.choice([1, 1, 7]))
    size = int(365 * between(rng, 3, 8)) // days
    dates, clean = days * np.arange(size) + rng.uniform(0, 365), np.geomspace(1, np.exp(rng.normal(0.2, 0.3)), size)
    for _ in range(rng.integers(1, 4)):
        length, factor = (
            max(between(rng, 1 if chance(rng, 0.6) else 20, 80), days),
            rng.choice([rng.uniform(0.1, 0.6), between(rng, 1.5, 4)]),
        )
        # Many keep to a day of the week.
        middles = rng.uniform(0, 365) + 365.2425 * np.arange(-1, 10)
        middles = middles // 7 * 7 if chance(rng, 0.5) and days == 1 else middles
        along = np.abs(dates[:, None] - middles).min(axis=1) / length
        clean *= 1 + (factor - 1) * (
            np.exp(-4 * along**2) if length > 10 * days**0.5 and chance(rng, 0.5) else along <= 0.5
        )
    if days == 1:
        clean *= np.exp(between(rng, 0.02, 0.5) * rng.standard_normal(7))[np.arange(size) % 7]
    share, clean = between(rng, 0.02, 0.15), clean * between(rng, 100, 1e5)
    values = clean * np.exp(share * rng.standard_normal(size))
    return Healthy(
        timestamps(rng, days * DAY, size), values, clean, share * clean, 7 if days == 1 else 52, bounds=(0, np.inf)
    )
