"""Healthy series that cross their whole range again and again, at no set time. That is their way of working."""

import numpy as np
from numpy.random import Generator

from sqlad.arrays import Floats
from training.draws import between, chance, decayed, one_of, profile, wander
from training.healthy import DAY, Healthy, timestamps, untidy


def machine(rng: Generator) -> Healthy:
    step, size = int(rng.choice([60, 300, 300, 900, 3600, 3600])), int(between(rng, 400, 12_000))
    top = 100 * rng.uniform(0.9, 1.5) if chance(rng, 0.35) else np.inf
    idles = chance(rng, 0.8)
    values = np.clip(100 * (_jobs(rng, size, DAY // step) if idles else _tank(rng, size)), 0, top)
    values = values.round() if (whole := chance(rng, 0.2)) else values
    # Taken as busy, so that no drop to idle passes for a fault.
    clean, spread = np.full(size, np.quantile(values, 0.96)), np.full(size, values.std())
    series = Healthy(timestamps(rng, step, size), values, clean, spread, 0, whole, (0, top), idles=idles)
    return untidy(rng, series, step)


def _jobs(rng: Generator, size: int, day: int) -> Floats:
    """Mostly idle, with dozens of jobs. They come in spells, and perhaps mostly at some hours."""
    count, rows = int(between(rng, 30, size / 6)), np.arange(size)
    spells = np.exp(rng.uniform(0, 1.2) * wander(rng, size, size * between(rng, 0.01, 0.2)))
    if size > 4 * day and chance(rng, 0.5):
        spells *= between(rng, 0.01, 0.3) + profile(rng, rows / day, one_of(rng, plateau=1, bumps=1))
    starts = rng.choice(size, count, replace=False, p=spells / spells.sum())
    # Jobs that took up less of the time would be a crowd of faults.
    typical = max(size * between(rng, 0.06, 0.35) / count, 1)
    lengths = np.ceil(typical * rng.exponential(size=count) ** rng.uniform(0.2, 1.2)).astype(np.int64)
    heights, load = np.exp(between(rng, 0.05, 0.9) * rng.standard_normal(count)), np.zeros(size)
    together = np.add if chance(rng, 0.4) else np.maximum
    for start, length, height in zip(starts, lengths, heights, strict=True):
        load[start : start + length] = together(load[start : start + length], height)
    load = decayed(load * np.exp(between(rng, 0.005, 0.5) * rng.standard_normal(size)), between(rng, 0.1, 2))
    idle = between(rng, 0.002, 0.6) * np.exp(between(rng, 0.02, 0.5) * rng.standard_normal(size)) * chance(rng, 0.85)
    idle *= 1 + chance(rng, 0.3) * profile(rng, rows / between(rng, 4, 60), "plateau")
    return np.asarray(idle + load / np.median(load[starts]))


def _tank(rng: Generator, size: int) -> Floats:
    """It drains and is filled again, each at a pace of its own, and turns round at no fixed level."""
    turns = int(between(rng, 12, min(size / 12, 150)))
    highs, lows = (between(rng, 0.02, 0.4) * rng.random(turns) for _ in range(2))
    levels = np.column_stack((1 - highs, 1 - highs, lows + rng.uniform(0, 0.2))).ravel()
    # How long it rests when full, drains and fills.
    lengths = np.tile([between(rng, 0.01, 0.3), 1, between(rng, 0.03, 1)], turns)[:-1]
    lengths *= np.where(np.diff(levels) == 0, 1, np.abs(np.diff(levels)))
    ends = np.r_[0, np.cumsum(lengths * np.exp(between(rng, 0.05, 0.4) * rng.standard_normal(len(lengths))))]
    work = np.cumsum(rng.gamma(between(rng, 1, 100), size=size))
    values = np.interp(work / work[-1] * ends[-1], ends, levels)[:: rng.choice([1, -1])]
    return np.asarray(values + between(rng, 0.001, 0.03) * chance(rng, 0.5) * rng.standard_normal(size))
