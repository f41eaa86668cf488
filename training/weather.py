"""Sunlight and temperature out of doors."""

import numpy as np
from numpy.random import Generator
from scipy.signal import lfilter

from training.draws import between, chance, clouds, profile, wander
from training.healthy import DAY, Healthy, timestamps


def outdoors(rng: Generator) -> Healthy:
    """Clear days are smooth, so the weather dwarfs the noise, and is still no fault."""
    step = int(rng.choice([300, 300, 600, 900, 1800, 3600]))
    cycle = DAY // step
    size = int(cycle * between(rng, 12, 90))
    times, along = timestamps(rng, step, size), np.arange(size) / cycle + rng.random()
    shaded = chance(rng, 0.25)
    sun = np.maximum(np.sin(2 * np.pi * along) + (1 if shaded else rng.uniform(-0.2, 0.5)), 0) ** rng.uniform(1, 2)
    sun, lag = sun / sun.max(), cycle * between(rng, 0.002, 0.08)
    cover = np.minimum(clouds(rng, size, cycle) * rng.uniform(1, 1.6), 0.9)
    if shaded:
        # In the shade, the air warms and cools smoothly, but more on some days than on others.
        cover = between(rng, 0.05, 0.3) * wander(rng, size, cycle * between(rng, 0.3, 2), cycle / 4)
    air = rng.uniform(0, 0.6) + between(rng, 0.02, 0.15) * wander(rng, size, cycle * between(rng, 0.7, 5), cycle / 3)
    air = (air + chance(rng, 0.5) * np.linspace(0, rng.normal(0, 0.5), size)) * (shaded or chance(rng, 0.7))
    clean, values = (air + lfilter([1 / (1 + lag)], [1, -lag / (1 + lag)], sun * part) for part in (1, 1 - cover))
    values += between(rng, 0.001, 0.015) * rng.standard_normal(size) * (sun + np.any(air))
    floor = 0 if values.min() >= 0 else -np.inf
    return Healthy(times, 40 * values, 40 * clean, np.full(size, 4.0), cycle, bounds=(floor, np.inf))


def years(rng: Generator) -> Healthy:
    """Temperatures, or the gas that is burned, by the day."""
    size = int(365 * between(rng, 3.1, 10))
    season = profile(rng, np.arange(size) / 365.25, "harmonics") + rng.uniform(-0.3, 1)
    spread = between(rng, 0.02, 0.15) * (1 + rng.uniform(0, 0.3) * np.sin(np.arange(size) * 2 * np.pi / 365.25))
    values = season + spread * wander(rng, size, between(rng, 1, 6), between(rng, 0.1, 3))
    return Healthy(timestamps(rng, DAY, size), 30 * values, 30 * season, 30 * spread, 365)
