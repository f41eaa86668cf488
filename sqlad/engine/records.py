"""A series' scores and events as records, which point at its input rows."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from sqlad.arrays import Array, Floats, Ints
from sqlad.engine.absences import Absence
from sqlad.engine.findings import Findings
from sqlad.series.kinds import describe
from sqlad.series.preparation import Ordered, Prepared
from sqlad.series.rows import EXEMPT, MISSING_TIME, MISSING_VALUE, TOO_SHORT

Found = Mapping[str, Any]
"""One series' result: an array or list per column. NaN, None and negative integers become NULL."""

BAND = ("expected", "lower", "upper")
MOST_NAMED = 3


class Event(NamedTuple):
    start_row: int
    end_row: int
    peak_row: int
    length: int
    score: float
    severity: float
    reason: str
    kind: str
    direction: str | None
    channel: str | None
    actual: float
    expected: float
    ongoing: bool
    # A gap's times are those of the rows beside it, moved. Its peak is its start.
    start_shift: float = np.nan
    end_shift: float = np.nan
    shift_unit: int = -1


NO_EVENTS: Found = dict.fromkeys(("rank", *Event._fields), ())


def score_records(ordered: Ordered, scores: Floats, severity: Floats, unscored: int = TOO_SHORT) -> dict[str, Array]:
    """One record per input row, in time order, from the scores of the rows that have a time and a value."""
    count, timeline = len(ordered.rows), ordered.timeline
    found: dict[str, Array] = {"score": scores, "severity": severity, "status": np.isnan(scores) * np.int8(unscored)}
    order = timeline.rows()
    if ordered.size < count:
        positions = slice(ordered.size) if ordered.positions is None else ordered.positions
        for name, seen in found.items():
            found[name] = np.full(count, MISSING_VALUE if name == "status" else np.nan, seen.dtype)
            found[name][positions] = seen
        if ordered.rows.exempt is not None:
            found["status"][: len(order)][ordered.rows.exempt[order]] = EXEMPT
        if ordered.rows.timed is not None:
            found["status"][timeline.size :] = MISSING_TIME
            order = np.concatenate((order, np.flatnonzero(~ordered.rows.timed)))
    return {"row": order, **found}


def unscored_records(ordered: Ordered, status: int = TOO_SHORT) -> Found:
    return score_records(ordered, np.full(ordered.size, np.nan), np.full(ordered.size, np.nan), status)


def row_records(findings: Findings) -> Found:
    """`score_records`, and with `details` the columns of `BAND`, `channel`, and the `names` that it counts through."""
    prepared = findings.prepared
    found: dict[str, Any] = score_records(prepared.ordered, findings.scores, np.maximum(findings.heights, 0.0))
    for absence in findings.absences:
        found["severity"][absence.positions] = absence.severity
    if findings.request.details:
        places, names = _places(prepared), prepared.signal.names
        if untimed := len(found["row"]) - len(places):
            places = np.append(places, np.full(untimed, -1))
        whole = prepared.ordered.size == len(places)
        for name, part in zip(BAND, findings.band, strict=True):
            own = findings.blamed(part)[places]
            found[name] = own if whole else np.where(places < 0, np.nan, own)
        found["names"] = names
        found["channel"] = np.where(places < 0, -1, findings.blame[places]) if names[1:] else np.full(len(places), -1)
        if findings.request.bands:
            found["bands"] = np.where(places < 0, np.nan, np.stack(findings.band)[:, :, places])
    return found


def _places(prepared: Prepared) -> Ints:
    """The place of each position; -1 in a hole that is not bridged."""
    ordered = prepared.ordered
    places = np.arange(ordered.size) if prepared.places is None else prepared.places
    if ordered.positions is None:
        return places
    every = np.arange(ordered.timeline.size)
    slots = every if ordered.timeline.slots is None else ordered.timeline.slots
    leader = np.searchsorted(ordered.positions, every, "right") - 1
    own = places[leader] + slots - slots[ordered.positions[leader]]
    return np.where((leader >= 0) & (own < np.append(places[1:], places[-1] + 1)[leader]), own, -1)


def event_records(findings: Findings) -> Found:
    """`rank` and the fields of `Event`."""
    request, events = findings.request, _value_events(findings)
    if findings.absences:
        gaps = [it for it in findings.absences if request.top or it.severity >= request.threshold]
        places = _places(findings.prepared)
        events += [_gap_event(findings, places, absence) for absence in gaps]
        events = sorted(events, key=lambda event: -event.severity)[: request.top]
    if not events:
        return NO_EVENTS
    return dict(zip(NO_EVENTS, (range(1, len(events) + 1), *zip(*events, strict=True)), strict=True))


def _value_events(findings: Findings) -> list[Event]:
    found = findings.events()
    if not len(found):
        return []
    prepared, signal, band, verdict = findings.prepared, findings.prepared.signal, findings.band, findings.verdict
    seen = found - (0, 0, 1)
    places = seen if prepared.places is None else prepared.places[seen]
    positions = seen if prepared.ordered.positions is None else prepared.ordered.positions[seen]
    rows = prepared.ordered.input_rows(positions)
    events = []
    for (_, high, end), (first, peak, last), (start_row, peak_row, end_row), (opening, _, closing) in zip(
        seen.tolist(), places.tolist(), rows.tolist(), positions.tolist(), strict=True
    ):
        channel = int(findings.blame[peak]) if len(signal.channels) > 1 else 0
        kind, direction, place, reason = describe(signal, band, channel, first, last + 1)
        # Of a wrong shape, a method that has no band of its own has more to say than the band.
        reason = verdict.reason if kind == "shape" and verdict.band is None else reason
        events.append(
            Event(
                start_row,
                end_row,
                peak_row,
                closing - opening + 1,
                findings.scores[high],
                max(findings.heights[high], 0.0),
                reason + _in_channels(findings, channel, first, last + 1),
                kind,
                direction,
                signal.names[channel] if len(signal.names) > 1 else None,
                signal.channels[channel, place],
                band.expected[channel, place],
                end == len(findings.scores) - 1,
            )
        )
    return events


def _in_channels(findings: Findings, channel: int, start: int, stop: int) -> str:
    """Names the event's channel, and any others that are out of their band and at least half as far off."""
    names = findings.prepared.signal.names
    if not names:
        return ""
    offs = findings.deviations[:, start:stop].mean(axis=1)
    guilty = (offs > offs[channel] / 2) & (findings.deviations[:, start:stop].max(axis=1) > 1)
    others = [it for it in np.argsort(-offs, kind="stable").tolist() if it != channel and guilty[it]]
    # An array's channels are numbers, which would read as part of the value before them.
    noun = "channel " * names[channel].isdecimal()
    return f" in {noun}{', '.join(names[index] for index in [channel, *others][:MOST_NAMED])}"


def _gap_event(findings: Findings, places: Ints, absence: Absence) -> Event:
    ordered, start, end = findings.prepared.ordered, absence.start, absence.end
    start_row, end_row = ordered.input_rows(np.array([start.position, end.position])).tolist()
    place = places[start.position] + (start.shift > 0)
    seen, single = findings.prepared.signal.seen, len(ordered.channels) == 1
    bridged = single and seen is not None and 0 < place < len(seen) and not seen[place]
    return Event(
        start_row,
        end_row,
        start_row,
        absence.length,
        np.nan,
        absence.severity,
        absence.reason,
        "gap",
        None,
        None,
        np.nan,
        findings.band.expected[0, place] if bridged else np.nan,
        end.position == ordered.timeline.size - 1 and not end.shift,
        start.shift,
        end.shift,
        absence.unit,
    )
