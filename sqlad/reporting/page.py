"""The HTML file: the page, Plotly and the compressed data."""

import base64
import gzip
import json
import re
from importlib import resources
from typing import Any

import polars as pl

from sqlad.frames.arguments import make_request
from sqlad.reporting.content import describe_series, short
from sqlad.reporting.graphs import describe_graphs
from sqlad.reporting.results import Run, rank_series

MOST_BYTES = 14_500_000


def render(scores: pl.DataFrame, events: pl.DataFrame, run: Run) -> bytes:
    from plotly.offline import get_plotlyjs

    request = make_request(run.method, run.length, run.options, run.threshold)
    ranked, axis = rank_series(scores, events, run)
    content = {
        "value": short(run.value),
        "source": short(run.source),
        "method": request.method,
        "length": f"{run.length:,} rows" if isinstance(request.length, int) else str(run.length or ""),
        "threshold": request.threshold,
        "calendar": axis.calendar,
        "timeNote": axis.note,
        "rows": scores.height,
        "seriesCount": len(ranked),
        "unscoredCount": sum(series.severity is None for series in ranked),
        "affectedCount": sum(any(event.flagged for event in series.events) for series in ranked),
        "anomalyCount": int(events["is_anomaly"].sum()),
        "graphs": describe_graphs(ranked, request),
    }
    parts = {"plotly": get_plotlyjs(), "style": _asset("report.css"), "script": _asset("report.js")}
    detail = 1.0
    while True:
        parts["data"] = _packed(content | {"series": describe_series(ranked, axis, request.threshold, detail)})
        page = re.sub(r"\{\{(\w+)\}\}", lambda slot: parts[slot[1]], _asset("report.html")).encode()
        if len(page) <= MOST_BYTES or detail < 1e-3:
            return page
        detail *= 0.9 * (1 - (len(page) - MOST_BYTES) / len(parts["data"]))


def _packed(content: dict[str, Any]) -> str:
    """Base64 holds no markup, so nothing in the user's text can end the element that carries it."""
    text = json.dumps(content, separators=(",", ":"), allow_nan=False)
    return base64.b64encode(gzip.compress(text.encode(), 5, mtime=0)).decode()


def _asset(name: str) -> str:
    return resources.files("sqlad.reporting").joinpath(name).read_text(encoding="utf-8")
