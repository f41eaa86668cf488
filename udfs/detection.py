"""`sqlad.scores` and `sqlad.anomalies`."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sqlad.engine import judging
from sqlad.engine.records import BAND, Found
from sqlad.engine.settings import Arguments, Request, read_request
from sqlad.series.rows import Rows
from sqlad.udfs.cache import cached
from sqlad.udfs.function import Function, all_series
from sqlad.udfs.results import Columns

SCORE_COLUMNS = {"row": "BIGINT", "score": "DOUBLE", "severity": "DOUBLE", "status": "TINYINT"}
BAND_COLUMNS = {"channel": "BIGINT"} | dict.fromkeys(BAND, "DOUBLE")
EVENT_COLUMNS = {
    **dict.fromkeys(("rank", "start_row", "end_row", "peak_row", "length"), "BIGINT"),
    **dict.fromkeys(("score", "severity", "actual", "expected", "start_shift", "end_shift"), "DOUBLE"),
    **dict.fromkeys(("reason", "kind", "direction", "channel"), "VARCHAR"),
    "ongoing": "BOOLEAN",
    "shift_unit": "TINYINT",
}
# The bands are a list of their own, so that they cost nothing without `details`.
JUDGED_COLUMNS: Columns = {
    "scores": SCORE_COLUMNS,
    "bands": BAND_COLUMNS,
    "names": "VARCHAR[]",
    "events": EVENT_COLUMNS,
}


class Call(NamedTuple):
    request: Request
    wanted: str


def read_call(arguments: Arguments) -> Call:
    return Call(read_request(arguments), arguments["wanted"])


def judge(call: Call, batch: Sequence[Rows]) -> Sequence[Found | None]:
    if call.wanted == "scores":
        return [judged_record(scores) for scores in cached(judging.find_scores, call.request, batch)]
    if call.wanted == "anomalies":
        found = cached(judging.find_anomalies, call.request, batch)
        return [judged_record(None, events) if events and events["rank"] else None for events in found]
    return [judged_record(*both) for both in cached(judging.find_both, call.request, batch)]


def judged_record(scores: Found | None, events: Found | None = None) -> Found:
    """SQL finds a row's band by its number, so the bands are in the order of the input."""
    if scores is None or "names" not in scores:
        return {"scores": (scores,), "bands": (None,), "names": ((),), "events": (events,)}
    bands = {name: np.empty_like(scores[name]) for name in BAND_COLUMNS}
    for name, column in bands.items():
        column[scores["row"]] = scores[name]
    return {"scores": (scores,), "bands": (bands,), "names": (scores["names"],), "events": (events,)}


FUNCTIONS = (Function("judge", JUDGED_COLUMNS, read_call, all_series(judge)),)
