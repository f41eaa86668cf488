"""What the page shows, as plain data for `report.js`."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from sqlad.arrays import Array, Ints
from sqlad.reporting.axis import Axis, usual_step
from sqlad.reporting.nearest import nearest_normal, search_range
from sqlad.reporting.results import Event, Scored
from sqlad.reporting.thinning import extremes, rounded, share_out
from sqlad.series.preparation import LARGEST_VALUE

POINTS = 900_000
SERIES_POINTS = 120_000
MOST_SERIES = 20_000
MOST_EVENTS = 50_000
SERIES_EVENTS = 500
MOST_COMPARED = 10_000
STRETCH_POINTS = 800
LEAST_STRETCH_POINTS = 32
# This many comparisons are drawn in full; each later one gets fewer points.
FULL_COMPARISONS = 50
MOST_CHANNELS = 6
MOST_GAPS = 200
LONGEST_TEXT = 300


def describe_series(ranked: Sequence[Scored], axis: Axis, threshold: float, detail: float) -> list[dict[str, Any]]:
    """`detail`, at most 1, scales every allowance. Series are the last to be dropped."""
    ranked = ranked[: int(MOST_SERIES * min(4 * detail, 1))]
    # Every series' first event comes before any second one.
    queue = sorted(
        (number, place) for place, series in enumerate(ranked) for number in range(len(series.events[:SERIES_EVENTS]))
    )
    listed, compared = (
        np.bincount([place for _, place in queue[: int(most * detail)]], minlength=len(ranked)).tolist()
        for most in (MOST_EVENTS, MOST_COMPARED)
    )
    turns = {event: turn for turn, event in enumerate(queue[:MOST_COMPARED], 1)}
    shares = share_out([len(series.rows) for series in ranked], int(POINTS * detail), SERIES_POINTS)
    described = []
    for place, (series, points) in enumerate(zip(ranked, shares, strict=True)):
        channels = blamed_channels(series, series.events)
        events = [_event(series, event, axis) for event in series.events[: listed[place]]]
        for number, event in enumerate(series.events[: compared[place]]):
            share = min(detail * FULL_COMPARISONS / turns[number, place], 1)
            stretch_points = max(int(share * STRETCH_POINTS), LEAST_STRETCH_POINTS)
            events[number] |= _comparison(series, event, axis, threshold, stretch_points)
        summary = {
            "name": short(series.name),
            "rows": series.count,
            "severity": series.severity and min(series.severity, LARGEST_VALUE),
            "status": series.status,
            "limit": _score_at(series, threshold),
            "channels": [short(series.rows.names[index]) for index in channels if series.rows.names],
            "channelCount": len(series.rows.channels),
            "eventCount": len(series.events),
            "anomalyCount": sum(event.flagged for event in series.events),
            "events": events,
        }
        described.append(summary | _plot(series, channels, axis, points))
    return described


def short(text: str) -> str:
    return text if len(text) <= LONGEST_TEXT else text[: LONGEST_TEXT - 1] + "…"


def blamed_channels(series: Scored, events: Sequence[Event]) -> list[int]:
    """The channels to draw, those that the events' reasons name first."""
    if not series.rows.names:
        return [0]
    blamed = " ".join(event.reason.partition(" in ")[2] for event in events[:SERIES_EVENTS])
    matches = (re.search(rf"(?<!\w){re.escape(name)}(?!\w)", blamed) for name in series.rows.names)
    mentions = [match.start() if match else len(blamed) for match in matches]
    return np.argsort(mentions, kind="stable")[:MOST_CHANNELS].tolist()


def _score_at(series: Scored, threshold: float) -> float | None:
    """The score whose severity is `threshold`. Above 0, severity is a straight line in the score."""
    above = np.flatnonzero(series.severities > 0)
    if not len(above):
        return None
    ends = above[[series.severities[above].argmin(), series.severities[above].argmax()]]
    (low, high), (least, most) = series.severities[ends], series.scores[ends]
    return float(least + (threshold - low) * (most - least) / (high - low)) if 1e-9 < high - low < np.inf else None


def _plot(series: Scored, channels: list[int], axis: Axis, points: int) -> dict[str, Any]:
    lines, times = [series.channel(index) for index in channels], series.rows.times
    kept, gaps = np.arange(len(times)), _gaps(times, min(MOST_GAPS, points // 8))
    if len(times) > points:
        # A quarter of the points go round the worst events, where a reader zooms in.
        close = [_with_context(event, times, 2) for event in series.events[: min(points // 400, 20)]]
        points = points * 2 // (len(lines) + 1)
        parts = [extremes(lines, points * 5 // 8), extremes([series.scores], points // 8), gaps, gaps + 1]
        for span in close:
            parts.append(span.start + extremes([line[span] for line in lines], points // (4 * len(close))))
        kept = np.unique(np.concatenate(parts))
    return {
        "time": axis.pack(times[kept]),
        "values": [rounded(line[kept], 4) for line in lines],
        "score": rounded(series.scores[kept], 3),
        "breaks": np.searchsorted(kept, gaps + 1).tolist(),
        "thinned": len(kept) < len(times),
    }


def _gaps(times: Array, most: int) -> Ints:
    """The rows after which the line breaks: those before the longest holes in time."""
    steps = np.diff(times)
    gaps = np.flatnonzero(steps > 20 * usual_step(times))
    return np.sort(gaps[np.argsort(-steps[gaps], kind="stable")[:most]])


def _event(series: Scored, event: Event, axis: Axis) -> dict[str, Any]:
    start, end = axis.positions(series.rows.times[[event.start, event.stop - 1]]).tolist()
    return {
        "rank": event.rank,
        "start": start,
        "end": end,
        "length": event.length,
        "severity": min(event.severity, LARGEST_VALUE),
        "flagged": event.flagged,
        "reason": short(event.reason),
    }


def _with_context(event: Event, times: Array, share: float = 0.25) -> slice:
    """The event's rows and a margin on each side, which stops at a long hole."""
    margin = max(int(share * (event.stop - event.start)), 20)
    start, stop = max(event.start - margin, 0), min(event.stop + margin, len(times))
    resumes = start + 1 + _gaps(times[start:stop], MOST_GAPS)
    return slice(
        int(resumes[resumes <= event.start].max(initial=start)), int(resumes[resumes >= event.stop].min(initial=stop))
    )


def _comparison(series: Scored, event: Event, axis: Axis, threshold: float, points: int) -> dict[str, Any]:
    """The event and the nearest normal stretch; None for the latter where the series has none so long."""
    channel, times = blamed_channels(series, [event])[0], series.rows.times

    def stretch(rows: slice) -> dict[str, Any]:
        values = series.channel(channel, rows)
        kept = extremes([values], points)
        return {"time": axis.pack(times[rows][kept]), "values": rounded(values[kept], 4)}

    around = search_range(event.start, event.stop, len(times))
    normal = series.severities[around] < threshold
    for other in series.events:
        if (other.flagged or other is event) and other.stop > around.start:
            normal[max(other.start - around.start, 0) : other.stop - around.start] = False
    values, wide = series.channel(channel, around), _with_context(event, times)
    found = {"channel": short(series.rows.names[channel]) if series.rows.names else None}
    for span in (wide, slice(event.start, event.stop)):
        start = nearest_normal(values, times[around], normal, span.start - around.start, span.stop - around.start)
        if start is not None:
            start += around.start
            return found | {"stretch": stretch(span), "normal": stretch(slice(start, start + span.stop - span.start))}
    return found | {"stretch": stretch(wide), "normal": None}
