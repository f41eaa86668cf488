"""Healthy series that are zero at set times: out of hours, or on all but some days."""

import numpy as np
from numpy.random import Generator

from training.draws import between, chance, one_of, profile
from training.healthy import DAY, Healthy, timestamps


def shop(rng: Generator) -> Healthy:
    """Sales or calls that are zero out of hours, and often on some days of the week."""
    step = int(rng.choice([300, 900, 1800, 3600, 3600]))
    times = timestamps(rng, step, int(DAY / step * between(rng, 12, min(step / 8, 150))))
    seconds, opens = times.astype(np.int64), rng.integers(5, 12)
    is_open = (seconds % DAY // 3600 - opens) % 24 < rng.integers(6, 17)
    is_open &= (seconds // DAY + 3) % 7 < rng.integers(5, 8)
    rush = 1 + between(rng, 0.05, 3) * profile(rng, seconds / DAY, one_of(rng, bumps=1, harmonics=1))
    days = np.exp(rng.normal(0, between(rng, 0.01, 0.25), 7))[seconds // DAY % 7]
    mean, shape = between(rng, 2, 500) * is_open * rush * days, between(rng, 8, 1000)
    luck = np.exp(rng.normal(0, between(rng, 0.005, 0.12), 200))[seconds // DAY % 200]
    values = rng.poisson(mean * luck * rng.gamma(shape, 1 / shape, len(times))).astype(float)
    return Healthy(times, values, mean, np.sqrt(mean + mean**2 / shape + 0.3), DAY // step, True, (0, np.inf))


def deliveries(rng: Generator) -> Healthy:
    """Amounts that come on some days of the week, or on one of the month."""
    monthly = chance(rng, 0.15)
    times = timestamps(rng, DAY, int(between(rng, 130 if monthly else 28, 1200)))
    days, weekdays = times.astype("datetime64[D]"), rng.permutation(7)[: rng.choice([1, 1, 1, 2, 3, 5, 6])]
    dates = (days - days.astype("datetime64[M]")).astype(np.int64)
    due = dates == rng.integers(28) if monthly else np.isin(days.astype(np.int64) % 7, weekdays)
    mean = due * between(rng, 50, 1e5) * np.exp(rng.normal(0, between(rng, 0.01, 0.4)) * np.linspace(0, 1, len(due)))
    share, whole = between(rng, 0.02, 0.35), chance(rng, 0.5)
    values = (mean * np.exp(share * rng.standard_normal(len(due)))).round(0 if whole else 2)
    return Healthy(times, values, mean, share * (mean + mean.max() / 3), 30 if monthly else 7, whole, (0, np.inf))
