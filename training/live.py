"""Fit the judge of `auto`'s live form, which sees only the rows before the one that it judges."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d

from benchmarks.measures import event_f1
from sqlad.arrays import Array, Floats, Ints
from sqlad.detectors.auto.live import log_odds, severity_of
from sqlad.detectors.auto.live.evidence import DISTANCE, FACTS, FEATURES, SIZE
from sqlad.detectors.auto.live.peaks import WIDTH
from sqlad.detectors.auto.live.tracker import Tracker
from sqlad.engine.incidents import calm_rows, fold
from sqlad.engine.models.live import Verdicts
from sqlad.kernels.network import Network, run
from sqlad.kernels.parallel import parallel_map
from sqlad.series.clock import wall_clock
from sqlad.series.forecast.state import FIRST_ROWS
from sqlad.series.measures import stretches
from training.bags import healthy_stretches
from training.cases import FOLDS, GENERATED, Case, corpus_cases, generated, prepared_of
from training.faults import FAULTY, HEALTHY, UNDECIDED
from training.fitting import Bags, fit
from training.variants import variant

COUNTS = {"metrics": 5000, "signals": 360}
SHARES = {"metrics": 0.6, "signals": 0.15, "wsd": 0.42, "mscloud": 0.3, "nab": 0.12, "business": 0.03}
"""What a series of each suite weighs, times their number."""
LABELLED = ("wsd", "mscloud", "nab")
MOST_SERIES, MOST_ROWS = 500, 45_000
"""Of a suite of the corpus, and of a series."""
LONG, PACE = 20_000, 5
VARIANTS = 4
STRETCHES = 30
"""Labelled series are few, so this many of the hardest healthy stretches are kept, and as many others."""
GUIDE_SHARE = 0.2
STEPS = 7000
MOST_FAULTS, INNER_ROWS = 40, 3
PLAINEST = 4.0
SHAPE_COST = 3.0
"""A wrong shape teaches only once, through its oddest rows, and so counts for more."""
UNHEARD_OF = 1.45
"""The feature of a row that is about three times as far off as the peak that it is set against."""
OVERSHADOWED = 3.0
"""A plain fault after a larger one is rare, and counts for so many, lest one incident hide the next."""
RESTING = 5.0
"""Where most rows repeat the last, as rare errors do, a false alarm counts for so many: any move looks odd there."""
MISS_COST = 1.5
"""A fault that people labelled counts for this many false alarms."""


class Lesson(NamedTuple):
    suite: str
    fold: int
    bags: Bags


@dataclass(frozen=True)
class Followed:
    """A labelled series with what the live model made of each row."""

    suite: str
    fold: int
    labels: Array
    spans: list[tuple[int, int]]
    sizes: list[float]
    """Of a generated series' faults."""
    values: Floats
    features: Array
    episodes: Array
    step_seconds: float | None


def follow(case: Case) -> Followed:
    ordered = case.prepared.ordered
    tick, values = ordered.rows.tick_seconds, ordered.channels[0, :MOST_ROWS]
    times = wall_clock(ordered.times[:MOST_ROWS], tick or 1, None)
    features, episodes = np.zeros((len(values), FEATURES), np.float16), np.zeros(len(values), np.int32)
    tracker = Tracker(tick is not None)
    for rows, outlooks, found in tracker.take(times, values, np.zeros(len(values), np.bool_)):
        features[rows], episodes[rows] = found, outlooks["episode"]
    spans, sizes = [span for span in case.spans if span[1] <= len(values)], [fault.size for fault in case.faults]
    step = tracker.cadence.step if tick and tracker.cadence is not None else None
    return Followed(case.suite, case.fold, case.labels[:MOST_ROWS], spans, sizes, values, features, episodes, step)


def views(case: Case, rng: np.random.Generator) -> Iterator[Case]:
    """A labelled series, some stretches of it, the same backwards, and every few rows averaged or its last 3/4."""
    ordered, rows = case.prepared.ordered, np.arange(len(case.labels))[:, np.newaxis]
    yield case
    yield from (variant(rng, case) for _ in range(VARIANTS))
    other = rows[: len(rows) // PACE * PACE].reshape(-1, PACE) if len(rows) > LONG else rows[len(rows) // 4 :]
    for chosen in (rows[::-1], other):
        times, labels = ordered.times[chosen[:, 0]], case.labels[chosen].max(axis=1)
        times = ordered.times[0] + np.abs(times - ordered.times[-1]) if chosen is not other else times
        times = times.astype("datetime64[us]") if ordered.rows.tick_seconds else times
        prepared = prepared_of(times, ordered.channels[0][chosen].mean(axis=1))
        spans = [(first, last + 1) for first, last in zip(*stretches(labels > 0), strict=True)] if labels.any() else []
        yield replace(case, prepared=prepared, labels=labels, spans=spans)


def study(corpus: Path | None, seed: int = 0, scale: float = 1.0) -> list[Lesson]:
    # The guide sees no corpus, so that it passes nothing of a fold to that fold's judge.
    guide = fit_judge(list(_lessons(None, None, seed + 1, scale * GUIDE_SHARE)), seed, scale * GUIDE_SHARE)
    return list(_lessons(corpus, guide, seed, scale))


def _lessons(corpus: Path | None, guide: Network | None, seed: int, scale: float) -> Iterator[Lesson]:
    def lesson(item: tuple[int, Callable[[], Case]]) -> Lesson:
        series = follow(item[1]())
        return Lesson(series.suite, series.fold, bags_of(series, guide, np.random.default_rng([seed, item[0]])))

    for suite in SHARES:
        if suite in GENERATED:
            makers = [partial(generated, suite, number, seed) for number in range(int(scale * COUNTS[suite]) + 1)]
        elif corpus and (corpus / f"{suite}.parquet").exists():
            cases = list(corpus_cases(corpus, suite))
            cases, rng = cases[:: 1 + len(cases) // MOST_SERIES], np.random.default_rng(seed)
            cases = [view for case in cases for view in views(case, rng)] if suite in LABELLED else cases
            makers = [partial(lambda case: case, case) for case in cases]
        else:
            continue
        yield from parallel_map(lesson, list(enumerate(makers)))


def bags_of(series: Followed, guide: Network | None, rng: np.random.Generator) -> Bags:
    """A fault must be flagged early and while it lasts, and no row after it. `guide` picks the hard rows."""
    features, labels, size = series.features.astype(np.float32), series.labels.copy(), len(series.labels)
    shapes, exact = DISTANCE * WIDTH, series.suite in GENERATED
    by_value, by_shape = features[:, :shapes], features[:, shapes : SIZE * WIDTH]
    oddness = np.array([by_value.mean(axis=1), by_shape.mean(axis=1), features[:, 1]])
    if guide is not None:
        oddness[2] = run(guide, features.T)
    members: list[Ints] = []
    weights: list[float] = []
    recovered = []
    for _, stop in series.spans:
        # The rows after a lasting change may be flagged until it is accepted.
        lasting = series.episodes[stop:] >= np.arange(1, size - stop + 1)
        ends = stop + (int(lasting.argmin()) if not lasting.all() else len(lasting))
        labels[stop:ends][labels[stop:ends] == HEALTHY] = UNDECIDED
        if series.suite == "metrics" and ends <= stop + 2:
            recovered += [row for row in range(stop + 1, min(stop + 5, size)) if labels[row] != FAULTY]
    chosen = rng.permutation(len(series.spans))[:MOST_FAULTS]
    for index in chosen:
        start, stop = series.spans[index]
        plain = start + np.flatnonzero(series.labels[start:stop] == FAULTY)
        if not len(plain) or plain[0] < FIRST_ROWS - 1:
            continue
        early = plain[: 3 + len(plain) // 8] if series.suite == "metrics" else np.arange(plain[0], stop)
        members.append(early[oddness[:, early].argmax(axis=1)])
        # The plainer a fault, the worse it is to miss it.
        weight = min(np.log2(series.sizes[index]) ** 2, PLAINEST) if exact else MISS_COST
        if exact and features[early, 1].max() < 1 and features[early, WIDTH - 1].max() > UNHEARD_OF:
            weight *= OVERSHADOWED
        weights.append(weight * len(series.spans) / len(chosen) * (SHAPE_COST if series.suite == "signals" else 1))
        if series.suite != "metrics":
            continue
        # A slide, a swell or a stuck value does not show in its first rows, and late is better than never.
        members.append(plain[0] + oddness[:, plain[0] : stop].argmax(axis=1))
        weights.append(weights[-1])
        if len(inner := plain[series.episodes[plain] > 0]):
            members += [np.full(3, row) for row in (inner[0], *rng.choice(inner, INNER_ROWS - 1))]
            weights += [weight / 2 / INNER_ROWS] * INNER_ROWS
    faults = len(members)

    healthy = ~maximum_filter1d(labels != HEALTHY, 1 if exact else 5 + size // 1000)
    healthy[: FIRST_ROWS - 1] = False
    counts = (STRETCHES, STRETCHES) if series.suite in LABELLED else ()
    rows, stand_for = healthy_stretches(np.where(healthy, oddness, -np.inf), rng, *counts)
    if series.suite == "metrics":
        # Nobody could know a first month's end or nightly job for what it is, so flagging one is a small fault.
        stand_for[maximum_filter1d(features[:, 2], 5)[rows].max(axis=1) > UNHEARD_OF] *= 0.2
        stand_for *= RESTING if np.mean(np.diff(series.values) == 0) > 0.5 else 1
    after = [np.full(3, row) for row in rng.permutation(recovered)[: 2 * INNER_ROWS]]
    picks = np.array([*members, *rows, *after], np.int64).reshape(-1, 3)
    faulty = np.arange(len(picks)) < faults
    shares = np.r_[weights, stand_for, np.full(len(after), 0.4)] / np.sqrt(max(len(series.spans), 1))
    # Not every fault shows from earlier rows alone, but one that the forecast finds odd does.
    sure = exact & (~faulty | (series.episodes[picks].max(axis=1) > 0))
    doubts = np.where(sure, 0.002, np.where(faulty, 0.05, 0.02))
    return Bags(series.features[picks], faulty, shares.astype(np.float32), doubts.astype(np.float32))


def fit_judge(lessons: list[Lesson], seed: int = 0, scale: float = 1.0) -> Network:
    parts = []
    for suite, share in SHARES.items():
        if own := [lesson.bags for lesson in lessons if lesson.suite == suite]:
            joined = Bags.joined(own)
            parts.append(joined._replace(weights=joined.weights * np.float32(share / len(own))))
    steps = int(STEPS * scale) + 100
    return fit(Bags.joined(parts), FACTS, [(48, 16)], steps, noise=0.12, decay=0.1, sparsity=3e-6, seed=seed)[0]


def validate(corpus: Path, lessons: list[Lesson], seed: int, scale: float) -> None:
    """Print what a replay of each labelled suite gives, by judges that were not fitted on the series judged."""
    judges = [
        fit_judge([lesson for lesson in lessons if lesson.suite in GENERATED or lesson.fold != left], seed, scale)
        for left in range(FOLDS)
    ]
    for suite in LABELLED:
        if (corpus / f"{suite}.parquet").exists():
            cases = [case for case in corpus_cases(corpus, suite) if case.spans]
            if found := parallel_map(lambda case: measure(follow(case), judges[case.fold]), cases):
                f1, delay = np.mean([f1 for f1, _ in found]), np.median([row for _, rows in found for row in rows])
                print(f"{suite:10} live event F1 {f1:.3f}, median delay {delay:g} rows", flush=True)


def measure(series: Followed, judge: Network) -> tuple[float, list[int]]:
    """The event F1 of the incidents that a replay prints, and the rows from each found anomaly's start to one."""
    severity, rows = severity_of(log_odds(series.features, judge)), np.arange(len(series.labels))
    severity[: FIRST_ROWS - 1] = 0
    flags, values = np.zeros(len(rows), np.bool_), series.values
    verdicts = Verdicts(severity, 0 * rows, values, values, values, values, flags.copy())
    for incident in fold(None, rows, severity, verdicts, 1.0, calm_rows(series.step_seconds), lambda _: []):
        flags[int(incident.start) : int(incident.end) + 1] = True
    delays = [int(flags[start:stop].argmax()) for start, stop in series.spans if flags[start:stop].any()]
    return event_f1(flags, series.labels == FAULTY), delays
