"""One series' share of a monitor's run: its new rows in, their verdicts and its incidents out."""

from dataclasses import dataclass, replace

import numpy as np

from sqlad.arrays import Array, Floats, Ints
from sqlad.engine import silences
from sqlad.engine.incidents import Incident, calm_rows, describe, fold
from sqlad.engine.models.live import LiveModel, Verdicts, as_table
from sqlad.engine.models.model import Model
from sqlad.engine.models.streams import follow
from sqlad.engine.records import score_records
from sqlad.engine.relevance import is_choosy, matters
from sqlad.engine.settings import Request
from sqlad.errors import TooShortError
from sqlad.series.forecast.state import DEAD_PATIENCE, FIRST_ROWS
from sqlad.series.lengths import rows_in
from sqlad.series.rows import EXEMPT, MISSING_VALUE, OK, Rows
from sqlad.series.timeline import lay_out

ROWS_BEFORE = 16
"""An incident is described beside this many earlier rows."""
RETIRED = "; series taken as retired"


@dataclass(frozen=True)
class Scored:
    order: Ints
    """The new rows in time order. Those that have a status are scored, and the rest wait."""
    status: Array
    scores: Floats
    verdicts: Verdicts
    table: Floats
    """The scored rows, as the live model took them."""

    @classmethod
    def nothing(cls, live: LiveModel) -> "Scored":
        table, places = np.empty((0, 1 + len(live.trackers))), np.empty(0, np.int64)
        return cls(places, places, table[:, 0], live.take(table), table)


def judges_live(request: Request, rows: Rows) -> bool:
    """The live model learns from every ordinary row, so `train` calls for a stored model, as other methods have."""
    return request.method == "auto" and rows.train is None


def begin(request: Request, rows: Rows) -> LiveModel:
    length = None
    if request.length is not None and judges_live(request, rows):
        try:
            length = rows_in(request.length, rows, lay_out(rows))
        except TooShortError:
            length = None
    return LiveModel.begin(rows, length, judges_live(request, rows))


@dataclass
class Watch:
    """All that a monitor knows of a series."""

    live: LiveModel
    model: Model | None = None
    incident: Incident | None = None
    gap: Incident | None = None
    """The open ones."""
    check_at: float | None = None
    """When, in the live model's time, it is next worth asking whether the series has fallen silent,"""
    retire_at: float | None = None
    """and when it is given up, if no value comes."""

    def take(self, request: Request, rows: Rows, horizon: float | None) -> tuple[Scored, list[Incident]]:
        """Score the rows that are ready. Also gives the incidents that they touch.

        `horizon` is the newest time that any series had before.
        """
        known = self.live.times() if request.gaps else np.empty(0)
        latest = [tracker.values[-ROWS_BEFORE:].copy() for tracker in self.live.trackers]
        scored = self._score(request, rows)
        verdicts, done = scored.verdicts, len(scored.status)
        if is_choosy(request):
            verdicts.severity[~matters(request, verdicts.actual, verdicts.expected) & (verdicts.severity > 0)] = 0
        cadence = self.live.fullest.cadence
        calm = calm_rows(cadence["step"] if cadence is not None and rows.tick_seconds else None)
        times = rows.times[scored.order[:done]]

        def before(row: int) -> list[float]:
            channel = verdicts.channel[row]
            values = np.append(latest[channel], scored.table[max(row - ROWS_BEFORE, 0) : row, 1 + channel])
            return values[np.isfinite(values)][-ROWS_BEFORE:].tolist()

        incidents = fold(self.incident, times, scored.scores, verdicts, request.threshold, calm, before)
        for incident in incidents:
            describe(incident, ROWS_BEFORE, request.detector.reason)
            incident.reason += f" in {rows.names[incident.channel]}" if rows.names else ""
        self.incident = incidents[-1] if incidents and incidents[-1].ongoing else None
        if (valued := ~np.isnan(scored.table[:, 1:]).all(axis=1)).any():
            incidents += self._ended_gaps(request, rows, known, scored.table[valued, 0])
            # A series that lags behind the others is silent only from now on.
            self.retire_at = self._retirement(max(scored.table[valued, 0][-1], horizon or -np.inf))
        return scored, incidents

    def listen(self, request: Request, rows: Rows, now: float) -> list[Incident]:
        """The gap that the series is in at `now`, or all that its retirement closes. `rows` show its type of time."""
        times = np.unique(self.live.times())
        if len(times) < FIRST_ROWS:
            self.check_at = np.inf
            return []
        if self.retire_at is None:
            self.retire_at = self._retirement(times[-1])
        if self.retire_at is None or now < self.retire_at:
            return self._silence(request, rows, times, now) if request.gaps else []
        if request.gaps:
            self._silence(request, rows, times, self.retire_at)
        ended = [one for one in (self.incident, self.gap) if one]
        self.incident, self.gap, self.check_at = None, None, np.inf
        return [replace(one, ongoing=False, reason=f"{one.reason}{RETIRED}") for one in ended]

    def _retirement(self, silent_from: float) -> float | None:
        """Silence is accepted as slowly as zeros are."""
        cadence = self.live.fullest.cadence
        return None if cadence is None else float(silent_from + DEAD_PATIENCE * cadence["patience"] * cadence["step"])

    def _silence(self, request: Request, rows: Rows, times: Floats, now: float) -> list[Incident]:
        step = silences.usual_step(times)
        # A long silence is looked at less and less often.
        self.check_at = max(times[-1] + silences.GRACE_STEPS * step, now + max(step / 2, (now - times[-1]) / 20))
        if now < times[-1] + silences.GRACE_STEPS * step:
            return []
        until = times[-1] + step * np.floor((now - times[-1]) / step + 0.25)
        self.gap = self._gap(request, rows, times, until, False) or self.gap
        return [self.gap] if self.gap else []

    def _score(self, request: Request, rows: Rows) -> Scored:
        if judges_live(request, rows):
            order = lay_out(rows).rows()
            table = as_table(rows, order)
            table = table[: self.live.ready(table)]
            verdicts = self.live.take(table)
            scores, status = verdicts.severity.copy(), np.where(np.isnan(verdicts.severity), MISSING_VALUE, OK)
        else:
            progress = follow(request.method, request.options, request.length, self.model, rows)
            waiting = np.full(progress.ordered.size - len(progress.scores), np.nan)
            scores, severity = (np.append(column, waiting) for column in (progress.scores, progress.severity))
            found = score_records(progress.ordered, scores, severity)
            order, done, self.model = found["row"], slice(progress.done), progress.model
            table, scores, status = as_table(rows, order[done]), found["score"][done], found["status"][done]
            verdicts = self.live.take(table)._replace(severity=found["severity"][done])
        return Scored(order, np.where(np.isinf(table[:, 1]), EXEMPT, status), scores, verdicts, table)

    def _ended_gaps(self, request: Request, rows: Rows, known: Floats, arrived: Floats) -> list[Incident]:
        gaps = []
        self.check_at = None
        if request.gaps:
            known = np.unique(known)
            times, first = np.concatenate((known, np.unique(arrived))), len(known)
            for row in silences.holes(times, first):
                if self.gap and row > first:
                    gaps.append(replace(self.gap, ongoing=False))
                    self.gap = None
                if gap := self._gap(request, rows, times[:row], times[row], True):
                    gaps.append(gap)
                    self.gap = None
            if len(times) >= FIRST_ROWS:
                self.check_at = times[-1] + silences.GRACE_STEPS * silences.usual_step(times)
        # Rows that were only slow to come end a gap too.
        gaps += [replace(self.gap, ongoing=False)] if self.gap else []
        self.gap = None
        return gaps

    def _gap(self, request: Request, rows: Rows, earlier: Floats, until: float, ended: bool) -> Incident | None:
        """With the times of `rows`, and the identity of the open gap."""
        gap = silences.gap_before(earlier, until, ended, self.live.fullest, request.holidays)
        if gap is None or gap.severity < request.threshold:
            return None
        start, end = (time / (rows.tick_seconds or 1) for time in (gap.start, gap.end))
        start, end = (round(start), round(end)) if rows.times.dtype.kind == "i" else (start, end)
        if self.gap:
            return replace(
                gap, start=self.gap.start, peak=self.gap.peak, end=end, id=self.gap.id, announced=self.gap.announced
            )
        return replace(gap, start=start, peak=start, end=end)
