"""Prices, which wander with no level to come back to."""

import numpy as np
from numpy.random import Generator

from training.draws import between, chance, wander
from training.faults import FAULTY, UNDECIDED, Example, Fault
from training.healthy import DAY, timestamps


def market(rng: Generator) -> Example:
    """A crash or a rally moves it twice as far, or more, as it ever goes in as many rows."""
    size, faults = int(between(rng, 150, 3000)), []
    returns = rng.standard_t(between(rng, 5, 50), size) * np.exp(rng.uniform(0, 0.3) * wander(rng, size, size / 20))
    logs, labels = np.cumsum(returns + rng.normal(0, 0.05)), np.zeros(size, np.int8)
    if chance(rng, 0.65):
        length = int(between(rng, 3, size / 25))
        start = int(rng.integers(size // 5, size - length + 1))
        most = max(np.abs(logs[length:] - logs[:-length]).max(), np.ptp(logs) / 6)
        move = most * between(rng, 2, 4) * rng.choice([-1, 1], p=[0.7, 0.3])
        move -= logs[start + length - 1] - logs[start - 1]
        logs[start:] += move * np.minimum((1 + np.arange(size - start)) / length, 1)
        labels[start - 2 : start + 2 * length + size // 20] = UNDECIDED
        labels[start + length // 2 : start + length] = FAULTY
        faults.append(Fault("slide", start, start + length, 4))
    values = between(rng, 1, 1e4) * np.exp(logs * min(between(rng, 0.003, 0.03), 2 / np.ptp(logs)))
    return Example(timestamps(rng, int(rng.choice([DAY, DAY, 3600])), size), values, labels, faults)
