"""Labelled series to fit on or to measure with: generated ones, and those of a corpus."""

import csv
import hashlib
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

from sqlad.arrays import Array
from sqlad.errors import TooShortError
from sqlad.series.preparation import Prepared, prepare, put_in_order
from sqlad.series.rows import Rows
from training import healthy
from training.faults import Example, Fault, plant
from training.habits import changed
from training.machines import bounded, machine
from training.markets import market
from training.opening import deliveries, shop
from training.schedules import punctual, scheduled
from training.seasons import holidays, peak_season
from training.spells import spells
from training.weather import outdoors

GENERATED: dict[str, Callable[[np.random.Generator], healthy.Healthy | Example]] = {
    "metrics": healthy.metric,
    "signals": healthy.signal,
    "plain": healthy.plain,
    "crowds": healthy.recording,
    "volleys": healthy.long_plain,
    "weather": outdoors,
    "machines": machine,
    "spikes": healthy.any_plain,
    "bounded": bounded,
    "schedules": scheduled,
    "habits": changed,
    "constants": healthy.constant,
    "shops": shop,
    "deliveries": deliveries,
    "jobs": punctual,
    "growth": healthy.growing,
    "spells": spells,
    "peaks": peak_season,
    "markets": market,
    "holidays": holidays,
}
CROWDED = ("crowds", "volleys")
"""One fault dozens of times, in a signal or in a metric."""
PLANTED, MISSHAPEN = "planted", "misshapen"
"""Real metrics, and real signals, with generated faults."""
FOLDS = 4
# Suites that hold the same recordings, cut or joined in other ways.
SHARED_RECORDINGS = {r"srw_": "srw", r"qtdbSel|mitdb_100": "qtdb", r"sddb": "sddb"}


@dataclass(frozen=True)
class Case:
    suite: str
    name: str
    prepared: Prepared
    labels: Array
    """For each row that has a time and a value, as in `Example`."""
    spans: list[tuple[int, int]]
    """The rows of each anomaly."""
    train_rows: int = 0
    length: int = 0
    """These two are the catalog's, for measures that need them. No detector is told."""
    faults: tuple[Fault, ...] = ()
    """For a generated series, whose labels are exact, the fault in each span."""

    @property
    def recording(self) -> str:
        """A name that all copies and variants of one recording share."""
        for pattern, name in SHARED_RECORDINGS.items():
            if re.search(pattern, self.name):
                return name
        if self.suite.startswith("ucr"):
            return re.sub(r"^(\d+_|DISTORTED|NOISE)|\d.*", "", self.name)
        return self.name

    @property
    def exact(self) -> bool:
        """Whether its labels are the generator's."""
        return self.suite in (*GENERATED, PLANTED, MISSHAPEN)

    @property
    def fold(self) -> int:
        return hashlib.sha256(self.recording.encode()).digest()[0] % FOLDS


def generated(suite: str, number: int, seed: int = 0) -> Case:
    """Series `number` of one of `GENERATED`."""
    rng = np.random.default_rng([seed, number, list(GENERATED).index(suite)])
    while True:
        crowd = suite in CROWDED
        marked = rng.random() < (0.5 if suite == "constants" else 0.15) and not crowd
        made, shapes = GENERATED[suite](rng), suite in ("signals", "crowds")
        example = made if isinstance(made, Example) else plant(rng, made, shapes, marked, crowd, suite == "spikes")
        with suppress(TooShortError):
            return case_of(suite, str(number), example)


def case_of(suite: str, name: str, example: Example) -> Case:
    train = np.arange(len(example.values)) < example.train_rows if example.train_rows else None
    prepared = prepared_of(example.times, example.values, train)
    return Case(
        suite,
        name,
        prepared,
        example.labels,
        [(fault.start, fault.stop) for fault in example.faults],
        faults=tuple(example.faults),
    )


def prepared_of(times: Array, values: Array, train: Array | None = None) -> Prepared:
    timed = times.dtype.kind == "M"
    ticks = (times.astype("datetime64[us]") if timed else times).astype(np.int64)
    rows = Rows(np.array(values, np.float64, ndmin=2), ticks, train=train, tick_seconds=1e-6 if timed else None)
    return prepare(put_in_order(rows), None, least_windows=0)


def corpus_cases(corpus: Path, suite: str) -> Iterator[Case]:
    with open(corpus / "catalog.csv", newline="") as file:
        catalog = {entry["series"]: entry for entry in csv.DictReader(file) if entry["suite"] == suite}
    for (name,), rows in pl.read_parquet(corpus / f"{suite}.parquet").partition_by("series", as_dict=True).items():
        prepared = prepared_of(rows["t"].to_numpy(), rows.drop("series", "t", "label").to_numpy().T)
        ordered = prepared.ordered
        labels = rows["label"].to_numpy().astype(np.int8)[ordered.timeline.rows()]
        labels = labels if ordered.positions is None else labels[ordered.positions]
        entry = catalog[str(name)]
        yield Case(
            suite, str(name), prepared, labels, spans_of(labels), int(entry["train_rows"]), int(entry["length"] or 0)
        )


def spans_of(labels: Array) -> list[tuple[int, int]]:
    edges = np.flatnonzero(np.diff(labels, prepend=0, append=0)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))
