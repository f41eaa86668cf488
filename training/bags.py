"""What a labelled series teaches: each anomaly should raise a flag, and each healthy stretch none."""

from itertools import pairwise

import numpy as np
from scipy.ndimage import maximum_filter1d

from sqlad.arrays import Array, Floats, Ints, Singles
from sqlad.detectors.auto.evidence import INPUTS, MEASURES, SIGNED, YARDSTICKS, fill_inputs, gather
from sqlad.kernels.network import Network, run
from sqlad.series.batch import Batch
from sqlad.series.sections import over_sections
from sqlad.series.signal import Signal
from training.cases import Case
from training.faults import FAULTY, HEALTHY, LASTING
from training.fitting import Bags

HARDEST, OTHERS = 12, 6
"""Of the healthy stretches, so many of those that look oddest are kept, and so many stand for the rest."""
MOST_FAULTS = 40
PLAINEST = 4.0
INNER_ROWS = 3
"""Where a fault's extent is known, so many of its rows must each be flagged too."""
LABEL_SLACK = 50
"""People label an anomaly's ends only roughly, so the rows this near one teach nothing."""
DOUBTS = {HEALTHY: 0.01, FAULTY: 0.03}


def inputs_of(signal: Signal) -> Singles:
    """Shape (inputs, places), for a signal of one channel."""
    return over_sections([signal], all_inputs)[0][:, 0]


def all_inputs(batch: Batch) -> Singles:
    table, yardsticks, facts = gather(batch)
    inputs = np.zeros((INPUTS, len(batch.values)), np.float32)
    for series, (start, stop) in enumerate(pairwise(batch.edges.tolist())):
        fill_inputs(table, start, stop, yardsticks[series], facts[series], inputs, start)
    return inputs


def bags_of(case: Case, inputs: Singles, guide: Network | None, rng: np.random.Generator) -> Bags:
    """`guide` is an earlier judge, which picks the rows that matter."""
    labels, exact, count = case.labels, case.exact, max(len(case.spans), 1)
    by_value, by_shape = inputs[: YARDSTICKS * SIGNED], inputs[YARDSTICKS * SIGNED : YARDSTICKS * MEASURES]
    guess = by_value[1::YARDSTICKS].max(axis=0) if guide is None else run(guide, inputs)
    oddness = np.array([by_value.mean(axis=0), by_shape.mean(axis=0), guess])
    slack = 0 if exact else min(LABEL_SLACK, 2 + len(labels) // 200)
    healthy, weights = healthy_stretches(
        np.where(maximum_filter1d(labels != HEALTHY, 2 * slack + 1), -np.inf, oddness), rng
    )
    if not exact:
        # A series' first false alarm costs it more than its twentieth, and many alike may be anomalies left unlabelled.
        weights /= 1 + np.arange(len(weights)) / (2 * count)
    bags = [(rows, False, weight) for rows, weight in zip(healthy, weights, strict=True)]

    chosen, plain = rng.permutation(len(case.spans))[:MOST_FAULTS], np.flatnonzero(labels == FAULTY)
    for index in chosen:
        (start, stop), weight = case.spans[index], count / len(chosen)
        if exact:
            # The plainer a fault and the longer it lasts, the worse it is to miss it.
            weight = min(np.log2(case.faults[index].size) ** 2 / 3, PLAINEST)
            weight *= 1 + (case.faults[index].kind in LASTING)
            own = plain[(plain >= start) & ((plain < stop) | (case.prepared.signal.train is not None))]
            inner = rng.choice(own, INNER_ROWS) if len(own) > 1 else ()
            bags += [(np.full(3, row), True, weight / 3 / INNER_ROWS) for row in inner]
        bags.append((start + oddness[:, start:stop].argmax(axis=1), True, weight))
    picks, faulty, shares = (np.array(column) for column in zip(*bags, strict=True))
    shares = shares / count**0.5
    doubts = np.where(faulty, DOUBTS[FAULTY], DOUBTS[HEALTHY]) * (0.03 if exact else 1)
    return Bags(inputs.T[picks].astype(np.float16), faulty, shares.astype(np.float32), doubts.astype(np.float32))


def healthy_stretches(
    oddness: Array, rng: np.random.Generator, hardest: int = HARDEST, drawn: int = OTHERS
) -> tuple[Ints, Floats]:
    """The oddest rows of some stretches, and how many stretches each stands for."""
    width = int(np.clip(oddness.shape[1] // 30, 3, 128))
    parts = np.pad(oddness, ((0, 0), (0, -oddness.shape[1] % width)), constant_values=-np.inf).reshape(3, -1, width)
    heights = parts[2].max(axis=1)
    ranked = np.argsort(-heights)[: np.count_nonzero(heights > -np.inf)]
    hardest *= 1 + len(ranked) // 200
    others = rng.permutation(ranked[hardest:])[:drawn]
    chosen = np.r_[ranked[:hardest], others]
    weights = np.r_[np.ones(len(chosen) - len(others)), np.full(len(others), (len(ranked) - hardest) / drawn)]
    return (parts[:, chosen].argmax(axis=2) + chosen * width).T, weights
