"""Series that cross their range all the time, or often hold a value. No one row is odd when they change their ways."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator
from scipy.ndimage import uniform_filter1d

from sqlad.arrays import Floats
from training.draws import between, chance, one_of
from training.faults import FAULTY, UNDECIDED, Example, Fault
from training.healthy import Healthy, metric, plain
from training.machines import machine
from training.visibility import longest_run

SHORTEST, MOVES = 24, ("moved", "drifting")
PLAINLY = 2.5
"""A changed stretch differs from the usual one so many times as much as any healthy stretch does."""


def changed(rng: Generator) -> Example:
    """It stalls, races, dies down, is capped, or moves or drifts to another range, for a while or for good."""
    kind = one_of(rng, flat=3, faster=3, damped=2, capped=1, moved=2.5, drifting=1)
    while True:
        series = machine(rng) if chance(rng, 0.35 if kind == "flat" else 0.75) else _coarse(rng)
        values, size = series.values.copy(), len(series.values)
        # Where a machine often rests, only a long rest shows.
        rest = max(between(rng, 4, 20) * longest_run(values), series.idles * size / 6)
        length = max(int(rest if kind == "flat" else size * between(rng, 0.03, 0.25)), SHORTEST)
        if 3 * length > size or series.counter:
            continue
        start = int(rng.integers(length, size - length))
        stop = size if chance(rng, 0.6 if kind in MOVES else 0.25) and 3 * start > size else start + length
        values[start:stop] = _spoil(rng, kind, series.values, start, stop)
        own = values[stop - length : stop] if kind == "drifting" else values[start : start + length]
        if (plainness := 6 if kind == "flat" else _plainness(series.values, own)) > PLAINLY:
            break
    labels = np.zeros(size, np.int8)
    labels[start - length // 4 : stop + length // 4] = UNDECIDED
    if kind == "flat" or (stop < size and kind != "drifting"):
        labels[start + length // 8 : start + 7 * length // 8] = FAULTY
    fault = Fault(kind, start + 1, stop if kind == "drifting" else start + length, plainness)
    return Example(series.times, values, labels, [fault])


def _coarse(rng: Generator) -> Healthy:
    """Read in a few steps, as a count of replicas is."""
    series = (plain if chance(rng, 0.5) else metric)(rng)
    steps = np.round(series.values / (np.ptp(series.values) or 1) * between(rng, 1.5, 20) + rng.random())
    return replace(series, values=steps - steps.min() + chance(rng, 0.5) * rng.integers(100))


def _spoil(rng: Generator, kind: str, values: Floats, start: int, stop: int) -> Floats:
    part, (low, middle, high) = values[start:stop], np.quantile(values, (0.01, 0.5, 0.99))
    move = (high - low) * between(rng, 0.7, 2.5) * rng.choice([1, -1], p=[0.7, 0.3])
    spoilt = {
        "flat": np.full(len(part), part[0]),
        "faster": values[(start + np.arange(len(part)) * between(rng, 2.5, 12)).astype(np.int64) % len(values)],
        "damped": part + (rng.choice([low, middle]) - part) * rng.uniform(0.7, 0.95),
        "capped": np.minimum(part, low + (high - low) * rng.uniform(0.1, 0.5)),
        "moved": part + move,
        "drifting": part + np.linspace(0, 1.5 * move, len(part)),
    }[kind]
    return np.asarray(spoilt.round() if chance(rng, 0.5) and not (values % 1).any() else spoilt)


def _plainness(healthy: Floats, stretch: Floats) -> float:
    """By the level, the swing or the distance travelled, whichever shows it best."""
    width, unit = len(stretch), np.ptp(healthy) or 1

    def traits(values: Floats) -> Floats:
        own = (values - healthy.mean()) / unit
        level, power, travel = uniform_filter1d([own, own**2, np.abs(np.diff(own, prepend=own[0]))], width)
        found = np.array([4 * level, np.log(np.abs(power - level**2) + 1e-6) / 2, np.log(travel + 1e-6)])
        return found[:, width // 2 : len(values) - (width - 1) // 2]

    usual = traits(healthy)
    middle = np.median(usual, axis=1, keepdims=True)
    return float((np.abs(traits(stretch) - middle)[:, 0] / np.maximum(np.abs(usual - middle).max(axis=1), 0.3)).max())
