"""`scores` and `anomalies` on a frame: polars does the grouping, and each series goes to the SQL functions' code."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import pairwise
from typing import TypeAlias

import numpy as np
import polars as pl

from sqlad.arrays import Array, Ints
from sqlad.detectors.options import shown
from sqlad.errors import CancelledError, SqladError
from sqlad.frames.columns import select_rows, to_rows
from sqlad.frames.sources import Source, column_names, load
from sqlad.kernels.parallel import CORES, parallel_map
from sqlad.series.rows import STATUSES, Rows
from sqlad.udfs import detection
from sqlad.udfs.arguments import Request
from sqlad.udfs.function import skip_short
from sqlad.udfs.interrupts import interruptible, watch_keyboard
from sqlad.udfs.results import Found, column

Train: TypeAlias = str | pl.Expr | None

NO_CONNECTION = -1
SCORE_COLUMNS = ("time", "value", "score", "severity", "is_anomaly", "status")
EVENT_COLUMNS = ("rank", "start_time", "end_time", "peak_time", "length", "score", "severity", "is_anomaly", "reason")


@dataclass(frozen=True)
class Fleet:
    """A frame's columns, in its own row order, and its series."""

    keys: list[pl.Series]
    time: pl.Series
    value: pl.Series
    train: pl.Series | None
    series: list[Rows]
    starts: Ints
    """Where each series starts once the rows are grouped."""
    order: Array | None
    """The frame's row for each grouped row; None if they are grouped already."""


def gather(
    source: Source, value: str | Sequence[str], time: str | None, series: str | Sequence[str] | None, train: Train
) -> Fleet:
    values, keys = column_names("value", value), column_names("series", series)
    if not values:
        raise SqladError(f"value is {shown(value)}, but it must name at least one column")
    if time is not None and not isinstance(time, str):
        raise SqladError(f"time is {shown(time)}, but it must be a column's name")
    if train is not None and not isinstance(train, str | pl.Expr):
        raise SqladError(f"train is {shown(train)}, but it must be a column's name or a polars expression")
    needed = train.meta.root_names() if isinstance(train, pl.Expr) else column_names("train", train)
    frame = load(source, {"value": values, "time": column_names("time", time), "series": keys, "train": needed})
    measured = frame[value] if isinstance(value, str) else pl.DataFrame([frame[name] for name in values]).to_struct()
    learn = frame[train] if isinstance(train, str) else None if train is None else _evaluate(frame, train)
    key_columns = [frame[name] for name in keys]
    order, edges, labels = group(key_columns, frame.height)
    times = _positions(order, edges) if time is None else frame[time]
    rows = to_rows(measured, times, learn)
    rows = rows if order is None else select_rows(rows, order)
    parts = [select_rows(rows, slice(*span), key) for span, key in zip(pairwise(edges.tolist()), labels, strict=True)]
    return Fleet(key_columns, times, measured, learn, parts, edges[:-1], order)


def group(keys: Sequence[pl.Series], count: int) -> tuple[Array | None, Ints, Sequence[str | None]]:
    """The rows grouped by key (None if they are already), the groups' edges in that order, and their names."""
    if not keys or not count:
        return None, np.unique([0, count]), [None] * bool(count)
    for key in keys:
        if key.dtype == pl.Object:
            raise SqladError(f"series {key.name!r} holds Python objects, but it must hold text, numbers or times")
    names = [f"key {index}" for index in range(len(keys))]
    frame = pl.DataFrame(dict(zip(names, keys, strict=True))).with_row_index("row")
    groups = frame.group_by(names, maintain_order=True).agg("row")
    order, edges = groups["row"].explode(), np.append(0, np.cumsum(groups["row"].list.len(), dtype=np.int64))
    parts = (map(_text, groups[name].to_list()) for name in names)
    return None if order.is_sorted() else order.to_numpy(), edges, list(map(" / ".join, zip(*parts, strict=True)))


def _positions(order: Array | None, edges: Ints) -> pl.Series:
    """Each row's position within its series."""
    positions = np.arange(edges[-1]) - np.repeat(edges[:-1], np.diff(edges))
    if order is not None:
        positions[order] = positions.copy()
    return pl.Series(positions)


def _text(key: object) -> str:
    if isinstance(key, dict):
        return " / ".join(map(_text, key.values()))
    return "NULL" if key is None else str(key)


def _evaluate(frame: pl.DataFrame, train: pl.Expr) -> pl.Series:
    try:
        return frame.with_columns(train.alias(frame.columns[0])).to_series()
    except pl.exceptions.PolarsError as failure:
        raise SqladError(f"train cannot be evaluated: {str(failure).splitlines()[0]}") from failure


def find_scores(fleet: Fleet, request: Request) -> pl.DataFrame:
    with _job(fleet, request):
        return _score_frame(
            fleet, request, parallel_map(lambda rows: detection.score_rows(request, rows), fleet.series)
        )


def find_events(fleet: Fleet, request: Request) -> pl.DataFrame:
    with _job(fleet, request):
        found = skip_short(lambda rows: detection.find_anomalies(request, rows), fleet.series)
    return _event_frame(fleet, request, found)


def find_both(fleet: Fleet, request: Request) -> tuple[pl.DataFrame, pl.DataFrame]:
    """`find_scores` and `find_events` from one detection. A series that is too short gets a status, not a warning."""
    with _job(fleet, request):
        found = parallel_map(lambda rows: detection.scores_and_events(request, rows), fleet.series)
    scores, events = [pair[0] for pair in found], [pair[1] for pair in found]
    return _score_frame(fleet, request, scores), _event_frame(fleet, request, events)


@contextmanager
def _job(fleet: Fleet, request: Request) -> Iterator[None]:
    """Refuse a series that is too long, and let Ctrl-C stop the work on every thread."""
    request.check_size(max(map(len, fleet.series), default=0))
    watch_keyboard()
    try:
        with interruptible(NO_CONNECTION, CORES):
            yield
    except CancelledError:
        # Another thread stopped first. A caller that catches SqladError must not swallow Ctrl-C.
        raise KeyboardInterrupt from None


def _frame_rows(fleet: Fleet, found: Sequence[Found | None], name: str) -> Array:
    """A column of rows within each series, as rows of the frame."""
    pieces = [part[name] + start for part, start in zip(found, fleet.starts.tolist(), strict=True) if part is not None]
    rows = np.concatenate(pieces or [np.empty(0, np.int64)], dtype=np.int64)
    return rows if fleet.order is None else fleet.order[rows]


def _score_frame(fleet: Fleet, request: Request, found: Sequence[Found]) -> pl.DataFrame:
    rows = _frame_rows(fleet, found, "row")
    in_order = bool((rows[1:] > rows[:-1]).all())

    def joined(name: str, dtype: type) -> pl.Series:
        numbers: Array = np.concatenate([part[name] for part in found] or [np.empty(0)], dtype=dtype, casting="unsafe")
        if not in_order:
            numbers[rows] = numbers.copy()
        return pl.Series(numbers, nan_to_null=True)

    severity = joined("severity", np.float64)
    status = pl.Series(STATUSES).gather(joined("status", np.uint8))
    results = (fleet.time, fleet.value, joined("score", np.float64), severity, severity >= request.threshold, status)
    return _with_keys(fleet.keys, dict(zip(SCORE_COLUMNS, results, strict=True)))


def _event_frame(fleet: Fleet, request: Request, found: Sequence[Found | None]) -> pl.DataFrame:
    present = [part for part in found if part is not None]
    results = {
        name: pl.Series(column(detection.EVENT_COLUMNS[name], [part[name] for part in present]))
        for name in ("rank", "length", "score", "severity", "reason")
    }
    rows = {edge: _frame_rows(fleet, found, f"{edge}_row") for edge in ("start", "end", "peak")}
    results |= {f"{edge}_time": fleet.time[index] for edge, index in rows.items()}
    results["is_anomaly"] = results["severity"] >= request.threshold
    keys = [key[rows["peak"]] for key in fleet.keys]
    events = _with_keys(keys, {name: results[name] for name in EVENT_COLUMNS})
    return events.sort(pl.nth(range(len(keys) + 1)), nulls_last=True)


def _with_keys(keys: Sequence[pl.Series], results: dict[str, pl.Series]) -> pl.DataFrame:
    """A key that has the name of a result column gets a prefix, the same in both results."""
    taken = {*SCORE_COLUMNS, *EVENT_COLUMNS}
    named = {}
    for key in keys:
        name = key.name
        while name in taken or (name != key.name and any(name == other.name for other in keys)):
            name = f"series_{name}"
        named[name] = key
    return pl.DataFrame(named | results)
