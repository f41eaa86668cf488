"""The engine's scores and events of a fleet, as frames."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import numpy as np
import polars as pl
import pyarrow as pa

from sqlad.arrays import Array
from sqlad.engine import absences, judging
from sqlad.engine.records import BAND, Found
from sqlad.engine.settings import Request
from sqlad.errors import CancelledError
from sqlad.frames.fleet import Fleet
from sqlad.kernels.parallel import CORES
from sqlad.series.rows import EXEMPT, STATUSES
from sqlad.udfs import detection
from sqlad.udfs.interrupts import interruptible
from sqlad.udfs.results import column

NO_CONNECTION = -1
SCORE_COLUMNS = ("time", "value", "score", "severity", "is_anomaly", "status")
EVENT_COLUMNS = ("rank", "start_time", "end_time", "peak_time", "length", "score", "severity", "is_anomaly", "reason")
BANDS = "every band"
SCORE_DETAILS = ("channel", *BAND)
EVENT_DETAILS = ("kind", "direction", "channel", "actual", "expected", "ongoing")


def find_scores(fleet: Fleet, request: Request) -> pl.DataFrame:
    with _job():
        return score_frame(fleet, request, judging.find_scores(request, fleet.series))


def find_events(fleet: Fleet, request: Request) -> pl.DataFrame:
    with _job():
        return _event_frame(fleet, request, judging.find_anomalies(request, fleet.series))


def find_both(
    fleet: Fleet, request: Request, done: Callable[[], None] = lambda: None
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """`find_scores` and `find_events` from one detection. A series that is too short gets a status, not a warning.

    `done` is called after each series.
    """
    with _job():
        found = judging.find_both(request, fleet.series, done)
    scores, events = [pair[0] for pair in found], [pair[1] for pair in found]
    return score_frame(fleet, request, scores), _event_frame(fleet, request, events)


def without_details(fleet: Fleet, results: pl.DataFrame) -> pl.DataFrame:
    """Scores or events, as they are without `details`."""
    columns = results.get_columns()
    keys = [column.alias(key.name) for column, key in zip(columns, fleet.keys, strict=False)]
    plain = {it.name: it for it in columns[len(keys) :] if it.name not in SCORE_DETAILS + EVENT_DETAILS}
    return _with_keys(keys, plain, details=False)


@contextmanager
def _job() -> Iterator[None]:
    """Let Ctrl-C stop the work on every thread."""
    try:
        with interruptible(NO_CONNECTION, CORES):
            yield
    except CancelledError:
        # Another thread stopped first. A caller that catches SqladError must not swallow Ctrl-C.
        raise KeyboardInterrupt from None


def _frame_rows(fleet: Fleet, found: Sequence[Found | None], name: str) -> Array:
    """A column of rows within each series, as rows of the frame."""
    pieces = [() if part is None else part[name] for part in found]
    rows = np.concatenate([np.empty(0, np.int64), *filter(len, pieces)], dtype=np.int64)
    rows += np.repeat(fleet.starts, list(map(len, pieces)))
    return rows if fleet.order is None else fleet.order[rows]


def score_frame(fleet: Fleet, request: Request, found: Sequence[Found]) -> pl.DataFrame:
    rows = _frame_rows(fleet, found, "row")
    in_order = bool((rows[1:] > rows[:-1]).all())

    def joined(name: str, dtype: type, absent: float = np.nan) -> pl.Series:
        pieces = [part[name] if name in part else np.full(len(part["row"]), absent) for part in found]
        numbers: Array = np.concatenate(pieces or [np.empty(0)], dtype=dtype, casting="unsafe")
        if not in_order:
            numbers[rows] = numbers.copy()
        return pl.Series(numbers, nan_to_null=True)

    severity, status = joined("severity", np.float64), joined("status", np.uint8)
    flagged = (status != EXEMPT) & (severity >= request.threshold)
    columns = (fleet.time, fleet.value, joined("score", np.float64), severity, flagged, pl.Series(STATUSES)[status])
    results = dict(zip(SCORE_COLUMNS, columns, strict=True))
    if request.details:
        names = pl.Series([None, *(fleet.series[0].names if fleet.series else ())], dtype=pl.String)
        results["channel"] = names[joined("channel", np.int32, -1) + 1]
        results |= {name: joined(name, np.float64) for name in BAND}
    if request.bands and fleet.series and len(fleet.series[0].channels) > 1:
        bands = np.full((len(rows), len(BAND), len(fleet.series[0].channels)), np.nan)
        for part, start in zip(found, fleet.starts.tolist(), strict=True):
            if "bands" in part:
                bands[rows[start : start + len(part["row"])]] = part["bands"].transpose(2, 0, 1)
        results[BANDS] = pl.Series(bands)
    return _with_keys(fleet.keys, results, request.details)


def _event_frame(fleet: Fleet, request: Request, found: Sequence[Found | None]) -> pl.DataFrame:
    present = [part for part in found if part is not None and len(part["rank"])]
    # Given an array of Arrow's, polars would import `pyarrow.compute`, which is slow.
    fields = {name: column(kind, [part[name] for part in present]) for name, kind in detection.EVENT_COLUMNS.items()}
    results = pl.DataFrame(pa.record_batch(fields)).to_dict()
    rows = {edge: _frame_rows(fleet, found, f"{edge}_row") for edge in ("start", "end", "peak")}
    for edge, shift in (("start", "start_shift"), ("end", "end_shift"), ("peak", "start_shift")):
        results[f"{edge}_time"] = _shifted(fleet.time[rows[edge]], results[shift], results["shift_unit"])
    results["is_anomaly"] = results["severity"] >= request.threshold
    keys = [key[rows["peak"]] for key in fleet.keys]
    names = EVENT_COLUMNS + EVENT_DETAILS * request.details
    events = _with_keys(keys, {name: results[name] for name in names}, request.details)
    return events.sort(pl.nth(range(len(keys) + 1)), nulls_last=True)


def _shifted(times: pl.Series, shifts: pl.Series, units: pl.Series) -> pl.Series:
    """The times in gaps, from those of the rows beside them."""
    if not shifts.count():
        return times
    shifts, kind = shifts.fill_null(0), times.dtype
    if kind in (pl.Date, pl.Datetime):
        names = {absences.MICROSECONDS: "us", absences.DAYS: "d", absences.MONTHS: "mo"}
        suffixes = units.fill_null(absences.DAYS).replace_strict(names)
        return times.dt.offset_by(shifts.round().cast(pl.Int64).cast(pl.String) + suffixes)
    if kind.is_temporal():
        ticks = {"ms": 1e-3, "us": 1.0, "ns": 1e3}[getattr(kind, "time_unit", "ns")]
        shifts = shifts * ticks * units.replace_strict(absences.DAYS, 86400e6, default=1.0)
    elif not kind.is_integer():
        return times.zip_with(shifts == 0, (times.cast(pl.Float64) + shifts).cast(kind))
    whole = times.to_physical()
    return (whole.cast(pl.Int128) + shifts.round().cast(pl.Int128)).cast(whole.dtype).cast(kind)


def _with_keys(keys: Sequence[pl.Series], results: dict[str, pl.Series], details: bool) -> pl.DataFrame:
    """A key that has the name of a result column gets a prefix, the same in both results."""
    taken = {*SCORE_COLUMNS, *EVENT_COLUMNS, *(SCORE_DETAILS + EVENT_DETAILS) * details}
    named = {}
    for key in keys:
        name = key.name
        while name in taken or (name != key.name and any(name == other.name for other in keys)):
            name = f"series_{name}"
        named[name] = key
    return pl.DataFrame(named | results)
