"""The six kinds of artificial anomaly of section 3.1. Each changes a stretch of standardised rows."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from sqlad.arrays import Floats

Injection = Callable[[Floats, Generator], Floats]
"""Takes rows of shape (channels, length) and returns others of that shape."""


def spike_or_dip(rows: Floats, random: Generator) -> Floats:
    length = rows.shape[1]
    width = int(random.integers(1, length // 2 + 2))
    start = (length - width) // 2
    changed = rows.copy()
    changed[:, start : start + width] += random.choice((-1, 1)) * random.uniform(1, 6)
    return changed


def resize(rows: Floats, random: Generator) -> Floats:
    """Play the stretch slower, or faster and then again."""
    speed = random.uniform(1.3, 2.5) ** random.choice((-1, 1))
    return _read_at(rows, np.arange(rows.shape[1]) * speed % rows.shape[1])


def warp(rows: Floats, random: Generator) -> Floats:
    """Play the stretch at a speed that wanders, from the same first row to the same last."""
    length = rows.shape[1]
    speeds = np.exp(np.interp(np.linspace(0, 3, length), np.arange(4), 1.5 * random.permutation([-1, -0.5, 0.5, 1])))
    travelled = np.cumsum(speeds) - speeds[0]
    return _read_at(rows, travelled * (length - 1) / travelled[-1])


def add_noise(rows: Floats, random: Generator) -> Floats:
    return rows + random.normal(0, np.exp(random.uniform(np.log(0.1), 0.5)), rows.shape)


def left_to_right(rows: Floats, random: Generator) -> Floats:
    return rows[:, ::-1]


def upside_down(rows: Floats, random: Generator) -> Floats:
    return 2 * rows.mean(axis=1, keepdims=True) - rows


def _read_at(rows: Floats, positions: Floats) -> Floats:
    return np.array([np.interp(positions, np.arange(len(values)), values) for values in rows])


INJECTIONS: tuple[Injection, ...] = (spike_or_dip, resize, warp, add_noise, left_to_right, upside_down)
