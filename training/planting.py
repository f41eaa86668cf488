"""Faults planted in real series. Without them, the judge learns that whatever looks real is healthy."""

import numpy as np
from numpy.random import Generator
from scipy.signal import fftconvolve, resample_poly

from sqlad.arrays import Floats
from sqlad.series.batch import batch_of
from sqlad.series.expected import CYCLE_LENGTH, FORECAST, NOISE, fit_batch
from training.cases import MISSHAPEN, PLANTED, Case, case_of, prepared_of
from training.draws import between, chance
from training.faults import plant
from training.healthy import Healthy

FEWEST_ROWS = 24
SHORTEST_CYCLE, MOST_ROWS = 20, 40_000
REACH = 40
"""A piece of a signal is matched within so many of its lengths."""


def planted(rng: Generator, case: Case) -> Case:
    """A stretch of a healthy series, perhaps run backwards, with the generator's faults."""
    ordered, whole = case.prepared.ordered, len(case.labels)
    size = min(max(int(whole * between(rng, 0.3, 1.5)), FEWEST_ROWS), whole)
    rows = rng.integers(whole - size + 1) + np.arange(size)
    times = ordered.times[rows].astype("datetime64[us]") if ordered.rows.tick_seconds else ordered.times[rows]
    values = ordered.channels[0][rows[::-1] if chance(rng, 0.3) else rows]
    prepared = prepared_of(times, values)
    fit, traits = fit_batch(batch_of([prepared.signal]))
    fit = fit if prepared.places is None else fit[:, prepared.places]
    bounds = 0 if values.min() >= 0 else -np.inf, np.inf
    series = Healthy(times, values, fit[FORECAST], fit[NOISE], int(traits[0, CYCLE_LENGTH]), bounds=bounds)
    return case_of(PLANTED, case.name, plant(rng, series, False))


def misshapen(rng: Generator, case: Case) -> Case:
    """A stretch of a signal beside its anomalies, at another pace and perhaps upside down, with faults of shape."""
    whole = case.prepared.ordered.channels[0]
    values, pace = max(whole[: case.spans[0][0]], whole[case.spans[-1][1] :], key=len), int(rng.integers(2, 7))
    values = resample_poly(values - values.mean(), pace, 4, padtype="line")
    cycle = max(case.prepared.signal.length * pace // 4, SHORTEST_CYCLE)
    size = min(int(cycle * between(rng, 20, 300)), len(values), MOST_ROWS)
    values = values[rng.integers(len(values) - size + 1) :][:size]
    values = values / np.ptp(values) * rng.choice([1, -1])
    series = Healthy(np.arange(size), values, _from_matches(values, cycle // 2), np.ones(size), cycle)
    return case_of(MISSHAPEN, case.name, plant(rng, series, True))


def _from_matches(values: Floats, length: int) -> Floats:
    """Each piece replaced by the one most like it nearby, at its own level: what could have been foreseen."""
    ones, found = np.ones(length), values.copy()
    squares = np.convolve(values**2, ones, "valid") - np.convolve(values, ones, "valid") ** 2 / length
    for start in [*range(0, len(values) - length, length), len(values) - length]:
        piece, first = values[start : start + length], max(start - REACH * length, 0)
        products = fftconvolve(values[first : start + REACH * length], (piece - piece.mean())[::-1], "valid")
        costs = squares[first : first + len(products)] - 2 * products
        costs[max(start - first - length, 0) : start - first + length] = np.inf
        match = values[first + costs.argmin() :][:length]
        found[start : start + length] = match - match.mean() + piece.mean()
    return found
