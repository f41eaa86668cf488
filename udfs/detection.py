"""`sqlad.scores` and `sqlad.anomalies`."""

import numpy as np

from sqlad.arrays import Array, Floats
from sqlad.detectors.channels import for_channels
from sqlad.detectors.verdict import Verdict, conclude
from sqlad.errors import TooShortError
from sqlad.series.events import find_events
from sqlad.series.preparation import Ordered, Prepared, prepare, put_in_order
from sqlad.series.rows import MISSING_TIME, MISSING_VALUE, TOO_SHORT, Rows
from sqlad.udfs.arguments import Request, read_request
from sqlad.udfs.function import Function, each_series
from sqlad.udfs.results import Found

SCORE_COLUMNS = {"row": "BIGINT", "score": "DOUBLE", "severity": "DOUBLE", "status": "TINYINT"}
EVENT_COLUMNS = dict.fromkeys(("rank", "start_row", "end_row", "peak_row", "length"), "BIGINT") | {
    "score": "DOUBLE",
    "severity": "DOUBLE",
    "reason": "VARCHAR",
}


def judge(request: Request, ordered: Ordered) -> tuple[Prepared, Verdict]:
    prepared = prepare(ordered, request.length)
    signal = prepared.signal
    detector = for_channels(request.detector, signal.names)
    return prepared, conclude(detector, signal, detector.detect(signal, request.settings))


def score_rows(request: Request, rows: Rows) -> Found:
    return scores_and_events(request, rows, with_events=False)[0]


def scores_and_events(request: Request, rows: Rows, with_events: bool = True) -> tuple[Found, Found | None]:
    """The records of `scores` and of `anomalies` from one detection. A series that is too short has no events."""
    ordered = put_in_order(rows)
    try:
        prepared, verdict = judge(request, ordered)
    except TooShortError:
        return score_records(ordered, np.full(ordered.size, np.nan), np.full(ordered.size, np.nan)), None
    scores = prepared.on_seen_rows(verdict.scores)
    events = event_records(prepared, verdict, request.threshold, request.top) if with_events else None
    return score_records(ordered, scores, verdict.scale.severity(scores)), events


def _both(request: Request, rows: Rows) -> Found:
    scores, events = scores_and_events(request, rows)
    return {"scores": [scores], "events": [events]}


def score_records(ordered: Ordered, scores: Floats, severity: Floats, unscored: int = TOO_SHORT) -> Found:
    """One record per input row, in time order, from the scores of the rows that have a time and a value."""
    count, timeline = len(ordered.rows), ordered.timeline
    found: dict[str, Array] = {"score": scores, "severity": severity, "status": np.isnan(scores) * np.int8(unscored)}
    order = timeline.rows()
    if ordered.size < count:
        positions = slice(ordered.size) if ordered.positions is None else ordered.positions
        for name, seen in found.items():
            found[name] = np.full(count, MISSING_VALUE if name == "status" else np.nan, seen.dtype)
            found[name][positions] = seen
        if ordered.rows.timed is not None:
            found["status"][timeline.size :] = MISSING_TIME
            order = np.concatenate((order, np.flatnonzero(~ordered.rows.timed)))
    return {"row": order, **found}


def find_anomalies(request: Request, rows: Rows) -> Found:
    prepared, verdict = judge(request, put_in_order(rows))
    return event_records(prepared, verdict, request.threshold, request.top)


def event_records(prepared: Prepared, verdict: Verdict, threshold: float, top: int | None) -> Found:
    # Events are found among the seen rows, so that none starts, ends or peaks in a hole.
    scores, places, bounds = prepared.on_seen_rows(verdict.scores), prepared.places, prepared.signal.bounds
    heights = verdict.scale.heights(scores)
    bounds = bounds if places is None else np.searchsorted(places, bounds)
    starts, peaks, stops = find_events(heights, bounds, verdict.width, threshold, top).T
    first, peak, last = (seen if places is None else places[seen] for seen in (starts, peaks, stops - 1))
    spans = list(zip(first.tolist(), (last + 1).tolist(), strict=True))
    if verdict.narrow and spans:
        narrowed = np.array([verdict.narrow(*span) for span in spans])
        first, last = np.minimum(narrowed[:, 0], peak), np.maximum(narrowed[:, 1] - 1, peak)
    return {
        "rank": np.arange(1, len(peaks) + 1),
        "start_row": prepared.input_rows(first),
        "end_row": prepared.input_rows(last, "left"),
        "peak_row": prepared.input_rows(peak),
        "length": prepared.positions(last, "left") - prepared.positions(first) + 1,
        "score": scores[peaks],
        "severity": np.maximum(heights[peaks], 0.0),
        "reason": [verdict.explain(*span) for span in spans],
    }


FUNCTIONS = (
    Function("scores", SCORE_COLUMNS, read_request, each_series(score_rows, Request.check_size)),
    Function("anomalies", EVENT_COLUMNS, read_request, each_series(find_anomalies, Request.check_size)),
    Function(
        "judge",
        {"scores": SCORE_COLUMNS, "events": EVENT_COLUMNS},
        read_request,
        each_series(_both, Request.check_size),
    ),
)
