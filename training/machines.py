"""Healthy series that cross their whole range again and again, at no set time. That is their way of working."""

import numpy as np
from numpy.random import Generator

from sqlad.arrays import Floats, Ints
from training.draws import between, chance, decayed, one_of, profile, wander
from training.faults import FAULTY, Example, Fault
from training.healthy import DAY, Healthy, timestamps, untidy


def machine(rng: Generator) -> Healthy:
    step, size = int(rng.choice([60, 300, 300, 900, 3600, 3600])), int(between(rng, 400, 12_000))
    top, idles = 100 * rng.uniform(0.9, 1.5) if chance(rng, 0.35) else np.inf, chance(rng, 0.55)
    values = np.clip(100 * (_jobs(rng, size, DAY // step) if idles else _cycling(rng, size)), 0, top)
    values = values.round() if (whole := chance(rng, 0.2)) else values
    # Taken as busy, so that no drop to idle passes for a fault.
    clean, spread = np.full(size, np.quantile(values, 0.96)), np.full(size, values.std())
    series = Healthy(timestamps(rng, step, size), values, clean, spread, 0, whole, (0, top), idles=idles)
    return untidy(rng, series, step)


def bounded(rng: Generator) -> Example:
    """A machine with a few brief faults well beyond its range. Against its usual swings they may be small."""
    while not np.ptp((series := machine(rng)).values):
        pass
    values, labels, faults = series.values.copy(), np.zeros(len(series.values), np.int8), []
    low, high = values.min(), values.max()
    for start in 8 * rng.choice(len(values) // 8, rng.choice([1, 1, 1, 2, 3]), replace=False):
        stop, beyond = start + rng.choice([1, 1, 2, 5]), between(rng, 0.7, 3) * (high - low)
        values[start:stop] = low - beyond if beyond < low and chance(rng, 0.5) else high + beyond
        labels[start:stop] = FAULTY
        faults.append(Fault("spike", start, stop, 2 + 2 * beyond / (high - low)))
    return Example(series.times, values.round() if series.whole else values, labels, faults)


def _cycling(rng: Generator, size: int) -> Floats:
    return (_tank, _heap, _thermostat, _settings)[rng.choice(4, p=[0.2, 0.3, 0.3, 0.2])](rng, size)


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
    # A battery is charged to the top, and may run down at just one pace.
    loose = chance(rng, 0.7)
    highs, lows = (between(rng, 0.02, 0.4) * share * rng.random(turns) for share in (loose, 1))
    levels = np.column_stack((1 - highs, 1 - highs, lows + rng.uniform(0, 0.2))).ravel()
    # How long it rests when full, drains and fills.
    lengths = np.tile([between(rng, 0.01, 0.3), 1, between(rng, 0.03, 1)], turns)[:-1]
    lengths *= np.where(np.diff(levels) == 0, 1, np.abs(np.diff(levels)))
    ends = np.r_[0, np.cumsum(lengths * np.exp(loose * between(rng, 0.05, 0.4) * rng.standard_normal(len(lengths))))]
    work = np.cumsum(rng.gamma(between(rng, 1, 100 if loose else 1e4), size=size))
    values = np.interp(work / work[-1] * ends[-1], ends, levels)[:: rng.choice([1, -1])]
    return np.asarray(values + between(rng, 0.001, 0.03) * chance(rng, 0.5) * rng.standard_normal(size))


def _heap(rng: Generator, size: int) -> Floats:
    """It fills bit by bit, and is cleared at once."""
    spell = _spells(rng, size, np.ones(int(between(rng, 10, rng.choice([20, min(size / 10, 200)])))))
    filled = np.cumsum(rng.gamma(between(rng, 0.5, 30), size=size))
    held = filled - filled[np.searchsorted(spell, spell)]
    kept = rng.uniform(0.02, 0.5) * np.exp(between(rng, 0.002, 0.15) * rng.standard_normal(spell[-1] + 1))
    noise = between(rng, 0.001, 0.04) * chance(rng, 0.6) * rng.standard_normal(size)
    return np.asarray(kept[spell] + 0.6 * held / np.quantile(held, 0.95) + noise)


def _thermostat(rng: Generator, size: int) -> Floats:
    """On and off in turn, each for about its own time. Either may be brief, as a pause between batches is."""
    brief = between(rng, 0.04, 1)
    cycles = int(between(rng, 10 + 2 / brief, 11 + 2 / brief + min(size * brief / 3, 150)))
    on = _spells(rng, size, np.tile([1, brief], min(cycles, size // 12))) % 2 == rng.integers(2)
    noise = between(rng, 0.002, 0.06) * np.where(on, 1, between(rng, 0.05, 3)) * rng.standard_normal(size)
    return np.asarray(decayed(0.7 * on, between(rng, 0.1, 2)) + between(rng, 0.01, 0.3) + chance(rng, 0.85) * noise)


def _settings(rng: Generator, size: int) -> Floats:
    """It stays a while at one of a few values: a door, a lift, a price that is often cut."""
    count, spells = int(between(rng, 2, 12)), int(between(rng, 50, size / 4))
    chosen = rng.choice(count, spells, p=(shares := rng.uniform(0.2, 1, count)) / shares.sum())
    held = chosen[np.sort(rng.integers(spells, size=size))]
    return np.asarray((held + chance(rng, 0.5) * rng.integers(4 * count)) / (5 * count))


def _spells(rng: Generator, size: int, lengths: Floats) -> Ints:
    """Which spell each row is in. They last roughly in proportion to `lengths`, and the first and last are cut."""
    ends = np.cumsum(lengths * np.exp(between(rng, 0.05, 0.35) * rng.standard_normal(len(lengths))))
    return np.searchsorted(ends, np.linspace(rng.random() * ends[0], rng.uniform(*ends[-2:]), size))
