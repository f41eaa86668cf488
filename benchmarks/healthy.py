"""Generated series in which nothing is wrong. Each kind draws its own settings from the generator."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from sqlad.arrays import Floats

ROWS_A_DAY = (24, 48, 96, 144, 288, 1440)


def noise(random: Generator, rows: int, day: int) -> Floats:
    """White, or smoothed over up to 30 rows."""
    memory = random.choice([1, 1, 5, 30])
    weights = np.exp(-np.arange(6 * memory - 5) / memory)
    return np.convolve(random.normal(size=rows + len(weights) - 1), weights, "valid")


def heavy_tails(random: Generator, rows: int, day: int) -> Floats:
    if random.random() < 0.3:
        return random.lognormal(0, random.uniform(0.5, 1), rows)
    return random.standard_t(random.choice([3, 3, 4, 5]), rows)


def counts(random: Generator, rows: int, day: int) -> Floats:
    return random.poisson(10 ** random.uniform(-1.3, 2), rows).astype(np.float64)


def random_walk(random: Generator, rows: int, day: int) -> Floats:
    return np.cumsum(random.normal(size=rows))


def trend(random: Generator, rows: int, day: int) -> Floats:
    return 10 ** random.uniform(0, 3) * np.linspace(0, 1, rows) ** random.choice([1, 1, 2]) + random.normal(size=rows)


def daily(random: Generator, rows: int, day: int) -> Floats:
    return _day_shape(random, rows, day) + 10 ** random.uniform(-2, -0.3) * random.normal(size=rows)


def weekly(random: Generator, rows: int, day: int) -> Floats:
    weekend = np.arange(rows) // day % 7 >= 5
    load = (1.5 + _day_shape(random, rows, day)) * np.where(weekend, random.uniform(0.4, 0.8), 1)
    return load + 10 ** random.uniform(-1.7, -0.5) * random.normal(size=rows)


def _day_shape(random: Generator, rows: int, day: int) -> Floats:
    phase = 2 * np.pi * np.arange(rows) / day
    return np.asarray(-np.cos(phase) + random.uniform(0, 0.5) * np.sin(2 * phase + random.uniform(0, 6)))


KINDS: dict[str, Callable[[Generator, int, int], Floats]] = {
    kind.__name__: kind for kind in (noise, heavy_tails, counts, random_walk, trend, daily, weekly)
}


def healthy(kind: str, rows: int, seed: int) -> tuple[Floats, int]:
    """A series that covers three weeks or more, and its rows a day."""
    random = np.random.default_rng([list(KINDS).index(kind), rows, seed])
    day = int(random.choice([day for day in ROWS_A_DAY if 21 * day <= max(rows, 21 * ROWS_A_DAY[0])]))
    return KINDS[kind](random, rows, day), day
