"""One row of `NAME_models`: opened, moved on by the series' new rows, and made ready to store again."""

import hashlib
import json
import time
from dataclasses import asdict, dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from sqlad.arrays import Floats
from sqlad.detectors.auto.live.tracker import next_review
from sqlad.engine import watching
from sqlad.engine.conditions import mark
from sqlad.engine.incidents import Incident
from sqlad.engine.models.live import LiveModel, as_table, rows_of
from sqlad.engine.settings import Request
from sqlad.engine.watching import Scored, Watch
from sqlad.errors import SqladError
from sqlad.kernels.parallel import parallel_map, spans
from sqlad.series.forecast.state import FIRST_ROWS
from sqlad.series.rows import OK, STATUSES, TOO_SHORT, Rows
from sqlad.udfs import blobs

OPEN = ("incident", "gap")
OPEN_AT_ONCE = 50
FEW_ROWS = 200
"""With fewer new rows than this, `auto`'s kernels are so brief that threads would only wait on each other."""


@dataclass(frozen=True)
class Occasion:
    """What is the same for every series of a run."""

    monitor: str
    request: Request
    save: bool
    """Whether to save live models. If not, new rows are added to `recent`, and the large blobs stay as they are."""
    horizon: float | None
    """The newest time that earlier runs have seen. A new series' rows up to it are history, and are not announced."""
    replay: bool = False
    now: float | None = None
    """Given when looking for silences rather than scoring."""


@dataclass(frozen=True)
class Change:
    incident: Incident
    opened: bool
    closed: bool
    """Whether to announce that."""


@dataclass(frozen=True)
class Outcome:
    scored: Scored
    changes: list[Change]
    cells: dict[str, Any]
    """For `NAME_models`. None leaves a cell as it is."""


class Due(NamedTuple):
    rows: Rows
    stored: dict[str, Any]
    past: Rows | None
    """The scored rows of a series from format 1, which has no live model yet."""


def move_on(occasion: Occasion, series: list[Due]) -> list[Outcome]:
    """One step for many series and then the next, so that each step's code stays in the processor's cache."""
    outcomes = []
    for start, stop in spans(len(series), OPEN_AT_ONCE):
        part = [due._replace(rows=mark(occasion.request, due.rows)) for due in series[start:stop]]
        light = all(len(due.rows) < FEW_ROWS and watching.judges_live(occasion.request, due.rows) for due in part)
        each: Any = map if light and not occasion.save else parallel_map
        opened = list(each(lambda due: (due, *_open(occasion.request, *due)), part))
        outcomes += each(lambda one: _move_on(occasion, *one), opened)
    return outcomes


def _move_on(occasion: Occasion, due: Due, watch: Watch, saved: bool) -> Outcome:
    request, (rows, stored, _) = occasion.request, due
    state = json.loads(stored.get("state") or "{}")
    for name in OPEN:
        if state.get(name):
            setattr(watch, name, _rescaled(Incident(**state[name]), state["tick"], rows.tick_seconds))
    watch.check_at, watch.retire_at = state.get("check_at"), state.get("retire_at")
    before = {incident.id: replace(incident) for incident in (watch.incident, watch.gap) if incident}
    count, last = watch.live.fullest.count, watch.live.fullest.times[-1:]

    if occasion.now is None:
        scored, incidents = watch.take(request, rows, occasion.horizon)
    else:
        scored, incidents = Scored.nothing(watch.live), watch.listen(request, rows, occasion.now)
    changes, tick = [], rows.tick_seconds or 1
    for incident in incidents:
        start = f"{occasion.monitor.lower()} {rows.key!r} {incident.start * tick} {bool(incident.rows)}"
        incident.id = incident.id or hashlib.sha256(start.encode(errors="replace")).hexdigest()[:16]
        grown = incident.id not in before or incident.end != before[incident.id].end
        news = occasion.horizon is not None and (count >= FIRST_ROWS or incident.end * tick > occasion.horizon)
        opened = grown and news and not incident.announced
        incident.announced |= opened
        if grown or not incident.ongoing:
            changes.append(Change(incident, opened, incident.announced and not incident.ongoing))

    if request.gaps and len(scored.table):
        state["arrived"] = [time.time(), float(scored.table[-1, 0] - last[0]) if len(last) else 0.0]
    state |= {name: asdict(open_one) if (open_one := getattr(watch, name)) else None for name in OPEN}
    state |= {"tick": rows.tick_seconds, "check_at": None if watch.check_at is None else min(watch.check_at, 1e300)}
    state["retire_at"] = watch.retire_at
    # A review takes as long as thousands of rows, and every run repeats it until the live model is saved.
    reviewed = state.get("reviewed") or next_review(count) <= watch.live.fullest.count
    state["reviewed"] = reviewed and saved and not occasion.save
    cells = _cells(occasion, rows, watch, stored["recent"] if saved else None, scored.table)
    return Outcome(scored, changes, cells | {"state": json.dumps(state)})


def _open(request: Request, rows: Rows, stored: dict[str, Any], past: Rows | None) -> tuple[Watch, bool]:
    """Also whether its live model was stored, and is not being learned again."""
    judged = watching.judges_live(request, rows)
    blob = stored.get("model" if judged else "forecast")
    live = blobs.decode_live(blob, rows.title) if blob else None
    model = blobs.decode(stored["model"], rows.title) if stored.get("model") and not (judged and live) else None
    if live is None:
        live = watching.begin(request, past or rows)
        if model:
            live.defer(_longer(rows_of(model), past))
        return Watch(live, None if judged else model), False
    if len(stored["recent"] or b"") % (8 + 8 * len(live.trackers)):
        raise SqladError(f"the recent rows of {rows.title} are damaged; restore the monitor's tables")
    whole = all(tracker.cadence is not None or tracker.count < FIRST_ROWS for tracker in live.trackers)
    live.defer(np.frombuffer(stored["recent"] or b"").reshape(-1, 1 + len(live.trackers)))
    return Watch(live, model), whole


def _longer(kept: Floats, past: Rows | None) -> Floats:
    """Old scores may have been deleted, and then the model has more rows."""
    return as_table(past, np.argsort(past.times, kind="stable")) if past and len(past) > len(kept) else kept


def _rescaled(incident: Incident, old: float | None, new: float | None) -> Incident:
    """Dates may have become timestamps since."""
    if old and new and old != new:
        incident.start, incident.end, incident.peak = (
            time * round(old / new) for time in (incident.start, incident.end, incident.peak)
        )
    return incident


def _cells(occasion: Occasion, rows: Rows, watch: Watch, recent: bytes | None, table: Floats) -> dict[str, Any]:
    """`recent` is None if no live model is stored."""
    live: LiveModel = watch.live
    kept, judged = live.fullest, watching.judges_live(occasion.request, rows)
    cells: dict[str, Any] = {"status": STATUSES[OK if watch.model or (judged and kept.count) else TOO_SHORT]}
    if watch.model:
        model = blobs.encode(watch.model) if len(table) else None
        cells |= {"length": watch.model.length, "rows": watch.model.rows, "model": model}
    elif judged and kept.count:
        cells |= {
            "length": kept.length or (kept.cadence is not None and int(kept.cadence["length"])) or None,
            "rows": kept.count,
        }
    if recent is not None and not occasion.save:
        return cells | {"recent": recent + table.tobytes()}
    return cells | ({"recent": b"", "model" if judged else "forecast": blobs.encode_live(live)} if kept.count else {})
