"""Figures on a corpus by weights that were not fitted on the series measured, nor on a copy of its recording."""

from collections import defaultdict
from pathlib import Path

import numpy as np

from benchmarks.measures import event_f1
from sqlad.arrays import Floats
from sqlad.detectors.auto.evidence import gather
from sqlad.detectors.auto.judge import Judge, weigh
from sqlad.detectors.auto.pooling import pooled, with_distance
from sqlad.detectors.auto.relations import find_relations
from sqlad.kernels.parallel import parallel_map
from sqlad.series.batch import Batch
from sqlad.series.measures import at_k, vus_pr
from sqlad.series.sections import over_sections
from training.cases import FOLDS, GENERATED, Case, corpus_cases
from training.recipe import SHARES, Lesson, fit_judge

# Suites that share recordings are left out together.
FAMILIES = (
    ("nab",),
    ("wsd",),
    ("mscloud",),
    ("business",),
    ("recurring", "drift"),
    ("ucr", "ucr_aug", "periodic"),
    ("smd", "asd", "skab", "smap", "msl"),
)
NEAR = 100
"""The highest score is a hit if it lies this near the anomaly."""


def validate(corpus: Path, lessons: list[Lesson], shipped: Judge, seed: int, scale: float) -> None:
    """Print each suite's figures: cross-validated by recording, then with the whole suite left out."""
    real = [lesson for lesson in lessons if lesson.suite not in GENERATED]
    made = [lesson for lesson in lessons if lesson.suite in GENERATED]
    folds = [fit_judge(made + [it for it in real if it.fold != fold], seed, scale) for fold in range(FOLDS)]
    for family in FAMILIES:
        kept = [lesson for lesson in real if lesson.source not in family]
        unseen = fit_judge(made + kept, seed, scale) if len(kept) < len(real) else shipped
        for suite in family:
            if (corpus / f"{suite}.parquet").exists():
                # A series that joins several recordings belongs to no one fold.
                judges = folds if suite in SHARES else [unseen] * FOLDS
                cases = [(case, [judges[case.fold], unseen]) for case in corpus_cases(corpus, suite)]
                _report(suite, parallel_map(lambda item: _figures(*item), cases))


def _report(suite: str, found: list[list[dict[str, float]]]) -> None:
    figures = defaultdict(list)
    for ways in found:
        for name in ways[0]:
            figures[name].append([way[name] for way in ways])
    cells = (
        f"{name} {means[0]:.3f} ({means[1]:.3f})" for name in figures for means in [np.mean(figures[name], axis=0)]
    )
    print(f"{suite:10}", ", ".join(cells), flush=True)


def _figures(case: Case, judges: list[Judge]) -> list[dict[str, float]]:
    def judge_both(batch: Batch) -> Floats:
        found = gather(batch)
        return np.array([weigh(judge, batch, *found) for judge in judges])

    signal = case.prepared.signal
    relations = find_relations(signal) if len(signal.channels) > 1 else None
    (odds,) = over_sections([with_distance(signal, relations)], judge_both)
    return [measure(case, case.prepared.on_seen_rows(pooled(signal, relations, own).severity())) for own in odds]


def measure(case: Case, severity: Floats) -> dict[str, float]:
    flags, labels = severity >= 1, case.labels > 0
    if not case.spans:
        return {"series with an event": float(flags.any())}
    found = {"event F1": event_f1(flags, labels), "VUS-PR": vus_pr(severity, labels)}
    if case.suite in ("recurring", "drift"):
        found["precision@k"] = at_k(severity, labels, case.length)[0]
    if case.suite == "ucr":
        peak = case.train_rows + int(severity[case.train_rows :].argmax())
        found["top-1"] = float(labels[max(peak - NEAR, 0) : peak + NEAR + 1].any())
        found["series with an event in the training rows"] = float(flags[: case.train_rows].any())
    return found
