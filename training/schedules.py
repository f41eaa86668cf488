"""A job that runs every day or hour, but starts a little early or late and takes more or less time."""

import numpy as np
from numpy.random import Generator

from training.draws import between, chance, decayed, profile, wander
from training.faults import FAULTY, UNDECIDED, Example, Fault
from training.healthy import DAY, timestamps


def scheduled(rng: Generator) -> Example:
    """A run is a fault if it comes at no usual time, or is far larger than the others."""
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
