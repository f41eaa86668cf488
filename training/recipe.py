"""Which series the judge learns from, and how much each counts."""

from collections.abc import Iterator
from functools import partial
from itertools import compress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sqlad.detectors.auto.evidence import INPUTS, MEASURES, RISING, RIVAL, SIGNED, YARDSTICKS
from sqlad.detectors.auto.judge import Judge
from sqlad.kernels.network import Network
from sqlad.kernels.parallel import parallel_map
from training.bags import bags_of, inputs_of
from training.cases import GENERATED, MISSHAPEN, PLANTED, Case, corpus_cases, generated
from training.emphasis import SHAPES, emphasised, plainest_shift
from training.fitting import Bags, averaged, fit
from training.planting import misshapen, planted
from training.variants import variant

COUNTS = {
    "metrics": 16_000,
    "signals": 1600,
    "plain": 6000,
    "crowds": 300,
    "volleys": 400,
    "weather": 700,
    "machines": 1700,
    "spikes": 1000,
    "bounded": 1400,
    "schedules": 600,
    "habits": 2000,
    "constants": 300,
    "shops": 700,
    "deliveries": 1200,
    "jobs": 1500,
    "growth": 800,
    "spells": 1800,
    "peaks": 1200,
    "markets": 600,
    "holidays": 800,
}
SHARES = {
    "metrics": 1,
    "signals": 9,
    "plain": 5,
    "crowds": 10,
    "volleys": 14,
    "weather": 1,
    "machines": 1.6,
    "spikes": 2,
    "bounded": 2,
    "schedules": 4,
    "habits": 10,
    "constants": 10,
    "shops": 10,
    "deliveries": 4,
    "jobs": 5,
    "growth": 5,
    "spells": 15,
    "peaks": 8,
    "markets": 6,
    "holidays": 16,
    "nab": 200,
    "wsd": 130,
    "mscloud": 400,
    "ucr": 300,
    "ucr_aug": 120,
    "recurring": 200,
    "periodic": 8,
    "business": 240,
    PLANTED: 1.25,
    MISSHAPEN: 20,
}
"""What one series of each suite weighs."""
VARIANTS = {"nab": (8, 0.17), "wsd": (5, 0.5), "mscloud": (8, 0.33)}
"""How many variants of each labelled metric teach too, and what one weighs against its series."""
HEALTHY_SHARE, PLANTINGS = 0.95, 6
"""Series with no labels are only mostly healthy, so those whose level moves most teach nothing. Each of the others
also teaches so many times with faults planted in it."""
SPOILED_VARIANTS = {"nab": 600, "wsd": 600, "mscloud": 600, "ucr": 1200}
"""So many stretches of these labelled suites get faults planted in them. Only those faults teach."""
CAUTION = 0.4
"""Faults are rarer in use than in the lessons, so this is taken off the log odds."""
SCREEN, PANEL = (16, 8), [(48, 16)] * 4
"""The units of each network's layers."""
RIVAL_GAIN = 4.0
"""A shape's distance against its rivals' varies so little that the noise added in fitting would drown it."""
GUIDE_SERIES, GUIDE_STEPS = 0.15, 0.25
"""A first network picks the rows to learn from. It is fitted on generated series alone, at these shares of the work."""


class Lesson(NamedTuple):
    suite: str
    source: str
    """The suite of the series that faults were planted in, or else its own."""
    fold: int
    bags: Bags


def study(corpus: Path | None, seed: int = 0, scale: float = 1.0) -> list[Lesson]:
    """`scale` shortens the work, for a trial."""
    first = list(_lessons(None, None, seed + 1, scale * GUIDE_SERIES))
    (guide,) = _fit_networks(first, PANEL[:1], seed, scale * GUIDE_STEPS)
    return list(_lessons(corpus, guide, seed, scale))


def _lessons(corpus: Path | None, guide: Network | None, seed: int, scale: float) -> Iterator[Lesson]:
    def made(suite: str, number: int) -> Lesson:
        return _lesson(generated(suite, number, seed), guide, [seed, number])

    def real(cases: list[Case], number: int) -> Lesson:
        case = cases[number % len(cases)]
        if number < len(cases):
            return _lesson(case, guide, [seed, number])
        lesson = _lesson(variant(np.random.default_rng([seed, number]), case), guide, [seed, number])
        weights = lesson.bags.weights * np.float32(VARIANTS[case.suite][1])
        return lesson._replace(bags=lesson.bags._replace(weights=weights))

    def spoiled(cases: list[Case], number: int) -> Lesson:
        rng, case = np.random.default_rng([seed, number]), cases[number % len(cases)]
        labelled = case.suite in SPOILED_VARIANTS
        faulty = (
            misshapen(rng, case) if case.suite in SHAPES else planted(rng, variant(rng, case) if labelled else case)
        )
        suite, _, fold, bags = _lesson(faulty, guide, [seed, number])
        return Lesson(suite, case.suite, fold, Bags._make(part[bags.faulty] for part in bags) if labelled else bags)

    for suite in SHARES:
        if suite in GENERATED:
            yield from parallel_map(partial(made, suite), range(int(scale * COUNTS[suite]) + 1))
        elif corpus and (corpus / f"{suite}.parquet").exists():
            cases = list(corpus_cases(corpus, suite))
            copies = 1 + VARIANTS.get(suite, (0, 0))[0]
            lessons = parallel_map(partial(real, cases), range(copies * len(cases)))
            if not any(case.spans for case in cases):
                shifts = np.array([plainest_shift(lesson.bags) for lesson in lessons[: len(cases)]])
                calm = shifts <= np.quantile(shifts, HEALTHY_SHARE)
                cases, lessons = list(compress(cases, calm)), list(compress(lessons, calm))
                lessons += parallel_map(partial(spoiled, cases), range(int(scale * PLANTINGS * len(cases))))
            elif suite in SPOILED_VARIANTS:
                lessons += parallel_map(partial(spoiled, cases), range(int(scale * SPOILED_VARIANTS[suite])))
            yield from (lesson for lesson in lessons if len(lesson.bags.faulty))


def _lesson(case: Case, guide: Network | None, seed: list[int]) -> Lesson:
    inputs, places = inputs_of(case.prepared.signal), case.prepared.places
    bags = bags_of(case, inputs if places is None else inputs[:, places], guide, np.random.default_rng(seed))
    return Lesson(case.suite, case.suite, case.fold, bags)


def fit_judge(lessons: list[Lesson], seed: int = 0, scale: float = 1.0) -> Judge:
    screen, *panel = _fit_networks(lessons, [SCREEN, *PANEL], seed, scale)
    return Judge(averaged([screen], -CAUTION), averaged(panel, -CAUTION))


def _fit_networks(lessons: list[Lesson], units: list[tuple[int, int]], seed: int, scale: float) -> list[Network]:
    bags = Bags.joined([it.bags._replace(weights=emphasised(it.suite, it.bags) * SHARES[it.suite]) for it in lessons])
    steps, gains = int(16_000 * scale) + 100, np.ones(INPUTS, np.float32)
    gains[YARDSTICKS * SIGNED + RIVAL - 1 : YARDSTICKS * MEASURES : YARDSTICKS] = RIVAL_GAIN
    return fit(bags, RISING, units, steps, 0.1, 0.1, seed, 1e-5, gains)
