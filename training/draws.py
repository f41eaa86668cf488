"""Random building blocks of the generated series."""

import numpy as np
from numpy.random import Generator
from scipy.signal import lfilter

from sqlad.arrays import Floats


def between(rng: Generator, low: float, high: float) -> float:
    """Uniform in the logarithm."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def chance(rng: Generator, share: float) -> bool:
    return bool(rng.random() < share)


def one_of(rng: Generator, **weights: float) -> str:
    shares = np.array(list(weights.values()))
    return str(rng.choice(list(weights), p=shares / shares.sum()))


def decayed(shocks: Floats, memory: float) -> Floats:
    """Each shock fades over about `memory` rows."""
    return np.asarray(lfilter([1.0], [1.0, -np.exp(-1 / memory)], shocks))


def wander(rng: Generator, size: int, memory: float, smooth: float = 0.0) -> Floats:
    """Noise of deviation 1 that remembers about `memory` rows, and is smooth over `smooth` rows."""
    values = decayed(rng.standard_normal(2 * size), memory)
    values = (decayed(values, smooth) if smooth else values)[size:]
    return np.asarray((values - values.mean()) / (values.std() + 1e-12))


def clouds(rng: Generator, size: int, cycle: int) -> Floats:
    """The share of the day's rise that the weather takes: none on clear days, and a changing one on many others."""
    weather = wander(rng, size, cycle * between(rng, 0.3, 1.5), cycle / 4)
    cover = np.clip(2 * (weather - np.quantile(weather, rng.uniform(0.3, 0.7))), 0, 1) * rng.uniform(0.2, 0.7)
    return np.clip(cover * (1 + rng.uniform(0.1, 0.5) * wander(rng, size, cycle * between(rng, 0.005, 0.1))), 0, 1)


def profile(rng: Generator, phases: Floats, form: str) -> Floats:
    """One random cycle, between 0 and 1, at these phases in turns."""
    grid = np.arange(2048) / 2048

    def bump(centre: float, width: float) -> Floats:
        return np.asarray(np.exp(-0.5 * (((grid - centre + 0.5) % 1 - 0.5) / width) ** 2))

    if form == "harmonics":
        orders, decay = np.arange(1, rng.integers(2, 9))[:, None], rng.uniform(0.7, 2.5)
        sizes = np.where(orders == 1, 1, rng.standard_normal(orders.shape)) / orders**decay
        curve = (sizes * np.sin(2 * np.pi * (orders * grid + rng.random(orders.shape)))).sum(axis=0)
    elif form == "plateau":
        edge = np.sin(2 * np.pi * (grid + rng.random())) + rng.uniform(-0.7, 0.5)
        curve = (1 + np.tanh(edge * between(rng, 2, 60))) * (1 + 0.3 * bump(rng.random(), 0.08) * rng.normal())
    elif form == "ramp":
        turn = rng.uniform(0.03, 0.97)
        curve = np.interp((grid + rng.random()) % 1, [0, turn, 1], [0, 1, 0]) ** between(rng, 0.5, 2.5)
    elif form == "beat":
        centre, width = rng.random(), between(rng, 0.006, 0.04)
        curve = bump(centre, width) * rng.choice([1, 1, -1])
        curve += sum(rng.normal(0, 0.25) * bump(centre + side * 2 * width, width) for side in (-1, 1))
        curve += sum(rng.normal(0, 0.2) * bump(rng.random(), between(rng, 0.02, 0.1)) for _ in range(3))
    else:
        curve = sum(
            rng.uniform(0.2, 1) * bump(rng.random(), between(rng, 0.03, 0.2)) for _ in range(rng.integers(1, 5))
        )
    return np.interp(phases % 1, grid, (curve - curve.min()) / np.ptp(curve), period=1)
