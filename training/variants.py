"""Other views of a labelled series, so that the judge learns from its anomalies and not from its length or pace."""

import numpy as np
from numpy.random import Generator

from training.cases import Case, prepared_of, spans_of
from training.draws import between

FEWEST_ROWS = 200


def variant(rng: Generator, case: Case) -> Case:
    """A stretch round one of its anomalies, perhaps with every few rows averaged into one."""
    ordered, whole = case.prepared.ordered, len(case.labels)
    start, stop = case.spans[rng.integers(len(case.spans))] if case.spans else (0, 0)
    size = min(max(int(whole * between(rng, 0.15, 1)), FEWEST_ROWS, 5 * (stop - start)), whole)
    first = int(np.clip(start - rng.integers(max(size - (stop - start), 1)), 0, whole - size))
    pace = int(rng.choice([1, 1, 2, 3])) if size >= 10 * FEWEST_ROWS else 1
    rows = (first + np.arange(size // pace * pace)).reshape(-1, pace)
    times, labels = ordered.times[rows[:, 0]], case.labels[rows].max(axis=1)
    times = times.astype("datetime64[us]") if ordered.rows.tick_seconds else times
    # What is left of an anomaly that was cut may show nothing, so it teaches nothing.
    cuts = {0 if first else None, len(labels) if first + size < whole else None}
    spans = [span for span in spans_of(labels) if cuts.isdisjoint(span)]
    return Case(case.suite, case.name, prepared_of(times, ordered.channels[0][rows].mean(axis=1)), labels, spans)
