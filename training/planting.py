"""Faults planted in real series. Without them, the judge learns that whatever looks real is healthy."""

import numpy as np
from numpy.random import Generator

from sqlad.series.batch import batch_of
from sqlad.series.expected import CYCLE_LENGTH, FORECAST, NOISE, fit_batch
from training.cases import PLANTED, Case, case_of, prepared_of
from training.draws import between, chance
from training.faults import plant
from training.healthy import Healthy

FEWEST_ROWS = 24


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
