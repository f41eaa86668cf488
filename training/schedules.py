"""Jobs that run by the clock."""

import numpy as np
from numpy.random import Generator

from training.draws import between, chance, decayed, one_of, profile, wander
from training.faults import FAULTY, UNDECIDED, Example, Fault
from training.healthy import DAY, timestamps

PUNCTUAL = ((60, 60), (300, 12), (300, 288), (900, 96), (3600, 6), (3600, 24), (3600, 168), (DAY, 7), (DAY, 14))
"""Seconds a row, and rows from run to run."""


def scheduled(rng: Generator) -> Example:
    """A job that starts a little early or late, and takes more or less time.

    A run is a fault if it comes at no usual time, or is far larger than the others.
    """
    step, seconds = ((60, DAY), (300, DAY), (300, DAY), (900, DAY), (3600, DAY), (60, 3600), (30, 3600))[
        rng.integers(7)
    ]
    cycle = seconds // step
    runs = int(between(rng, 6, min(22_000 / cycle, 100)))
    size, rows = runs * cycle, np.arange(runs * cycle)
    noise = rng.standard_normal(size) if chance(rng, 0.5) else rng.gamma(2, 0.7, size)
    values = noise + between(rng, 0.1, 2) * wander(rng, size, cycle * between(rng, 0.02, 2))
    values += chance(rng, 0.5) * between(rng, 1, 15) * profile(rng, rows * step / DAY, "harmonics")
    height, length = between(rng, 12, 300) * rng.choice([1, -1], p=[0.85, 0.15]), between(rng, 0.7, cycle / 16)
    late = np.rint(between(rng, 0.6, max(cycle / 36, 0.7)) * rng.uniform(-1, 1, runs)).astype(np.int64)
    starts = rng.integers(cycle) + cycle * np.arange(runs) + late
    lengths = np.ceil(length * np.exp(rng.uniform(0, 0.5) * rng.standard_normal(runs))).astype(np.int64)
    heights = height * np.exp(between(rng, 0.02, 0.2) * rng.standard_normal(runs))
    load, labels, faults = np.zeros(size), np.zeros(size, np.int8), []
    for start, own, high in zip(starts, lengths, heights, strict=True):
        load[max(start, 0) : max(start + own, 0)] = high
    for run in 1 + rng.choice(runs - 3, rng.choice([0, 1, 1, 2]), replace=False):
        extra = chance(rng, 0.7)
        start = starts[run] + extra * int(cycle * rng.uniform(0.3, 0.7))
        stop = start + lengths[run]
        load[start:stop] = height * (between(rng, 0.7, 2) if extra else between(rng, 3, 8))
        labels[start - cycle // 12 : stop + cycle // 12], labels[start:stop] = UNDECIDED, FAULTY
        faults.append(Fault("spike", start, stop, 4))
    values += decayed(load * (1 + between(rng, 0.005, 0.15) * rng.standard_normal(size)), between(rng, 0.1, 1))
    return Example(timestamps(rng, step, size), values - values.min() + between(rng, 1, 50), labels, faults)


def punctual(rng: Generator) -> Example:
    """A job that keeps to its rows, over a quiet level or none. A run is missed or of the wrong size, or all stop."""
    step, cycle = PUNCTUAL[rng.integers(len(PUNCTUAL))]
    # Off the calendar, it takes more runs to show a routine.
    runs = int(between(rng, 6 if step * cycle in (DAY, 7 * DAY) else 16, min(12_000 / cycle, 150)))
    starts, length = rng.integers(cycle) + cycle * np.arange(runs), int(between(rng, 1, 1.5 + cycle / 20))
    size, share = starts[-1] + length + chance(rng, 0.7) * int(rng.integers(cycle - length)), between(rng, 0.02, 0.15)
    heights, labels, faults = np.exp(share * rng.standard_normal(runs)), np.zeros(size, np.int8), []
    kind = one_of(rng, none=3, missed=3, larger=1.5, smaller=2, stops=2)
    run = int(rng.integers(max(runs // 2, 5), runs) if kind == "stops" or chance(rng, 0.3) else rng.integers(runs))
    if kind != "none":
        start, factor = int(starts[run]), np.exp(0.4 + share * between(rng, 4, 12))
        heights[run : None if kind == "stops" else run + 1] *= {"larger": factor, "smaller": 1 / factor}.get(kind, 0)
        labels[max(start - 2, 0) : None if kind == "stops" else start + length + 2] = UNDECIDED
        labels[start : start + length] = FAULTY
        faults.append(Fault("spike", start, start + length, 6))
    values = chance(rng, 0.5) * between(rng, 0.01, 0.3) * np.exp(between(rng, 0.02, 0.2) * rng.standard_normal(size))
    values[starts[:, None] + np.arange(length)] += heights[:, None] * rng.normal(1, share / 2, (runs, length))
    values = (values * between(rng, 100, 1e5)).round(rng.choice([0, 2]))
    return Example(timestamps(rng, step, size), values, labels, faults)
