"""Which series the judge learns from, and how much each counts."""

from collections.abc import Iterator
from functools import partial
from itertools import compress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sqlad.detectors.auto.evidence import RISING
from sqlad.kernels.network import Network, pack, unpack
from sqlad.kernels.parallel import parallel_map
from training.bags import AGAINST_RANGE, bags_of, inputs_of
from training.cases import GENERATED, Case, corpus_cases, generated
from training.fitting import Bags, fit
from training.variants import variant

COUNTS = {"metrics": 16_000, "signals": 1200}
SHARES = {
    "metrics": 1,
    "signals": 5,
    "nab": 24,
    "wsd": 24,
    "mscloud": 24,
    "ucr": 25,
    "ucr_aug": 5,
    "recurring": 30,
    "periodic": 6,
    "business": 22,
}
"""What one series of each suite weighs."""
VARIANTS = {"nab": (8, 0.17), "wsd": (5, 0.5), "mscloud": (8, 0.33)}
"""How many variants of each labelled metric teach too, and what one weighs against its series."""
HEALTHY_SHARE = 0.93
CAUTION = 0.3
"""Faults are rarer in use than in the lessons, so this is taken off the log odds."""
GUIDE_SERIES, GUIDE_STEPS = 0.15, 0.24
"""A first judge picks the rows to learn from. It is fitted on generated series alone, at these shares of the work."""


class Lesson(NamedTuple):
    suite: str
    fold: int
    bags: Bags


def study(corpus: Path | None, seed: int = 0, scale: float = 1.0) -> list[Lesson]:
    """`scale` shortens the work, for a trial."""
    guide = fit_judge(list(_lessons(None, None, seed + 1, scale * GUIDE_SERIES)), seed, scale * GUIDE_STEPS)
    return _without_visible(list(_lessons(corpus, guide, seed, scale)))


def _without_visible(lessons: list[Lesson]) -> list[Lesson]:
    """Series with no labels are only mostly healthy, so those that move most against their range teach nothing."""
    sizes = np.array([lesson.bags.inputs[..., AGAINST_RANGE].max(axis=(0, 1)) for lesson in lessons], np.float32)
    unlabelled = np.array([lesson.suite == "business" for lesson in lessons])
    if not unlabelled.any():
        return lessons
    visible = unlabelled & (sizes > np.quantile(sizes[unlabelled], HEALTHY_SHARE, axis=0)).any(axis=1)
    return list(compress(lessons, ~visible))


def _lessons(corpus: Path | None, guide: Network | None, seed: int, scale: float) -> Iterator[Lesson]:
    def made(suite: str, number: int) -> Lesson:
        return _lesson(generated(suite, number, seed), guide, [seed, number])

    def real(cases: list[Case], number: int) -> Lesson:
        case = cases[number % len(cases)]
        if number < len(cases):
            return _lesson(case, guide, [seed, number])
        suite, fold, bags = _lesson(variant(np.random.default_rng([seed, number]), case), guide, [seed, number])
        return Lesson(suite, fold, bags._replace(weights=bags.weights * np.float32(VARIANTS[suite][1])))

    for suite in SHARES:
        if suite in GENERATED:
            yield from parallel_map(partial(made, suite), range(int(scale * COUNTS[suite]) + 1))
        elif corpus and (corpus / f"{suite}.parquet").exists():
            cases = list(corpus_cases(corpus, suite))
            copies = 1 + VARIANTS.get(suite, (0, 0))[0]
            yield from parallel_map(partial(real, cases), range(copies * len(cases)))


def _lesson(case: Case, guide: Network | None, seed: list[int]) -> Lesson:
    inputs, places = inputs_of(case.prepared.signal), case.prepared.places
    bags = bags_of(case, inputs if places is None else inputs[:, places], guide, np.random.default_rng(seed))
    return Lesson(case.suite, case.fold, bags)


def fit_judge(lessons: list[Lesson], seed: int = 0, scale: float = 1.0) -> Network:
    parts = [bags._replace(weights=bags.weights * SHARES[suite]) for suite, _, bags in lessons]
    steps = int(10_000 * scale) + 100
    *hidden, (matrix, bias) = unpack(fit(Bags.joined(parts), RISING, (48, 16), steps, 0.05, seed=seed, sparsity=3e-6))
    return pack([*hidden, (matrix, bias - CAUTION)])
