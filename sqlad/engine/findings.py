"""What a verdict comes to under the settings: each row's severity, the events and the gaps."""

from functools import cached_property

import numpy as np

from sqlad.arrays import Array, Bools, Floats, Ints
from sqlad.detectors.verdict import Verdict
from sqlad.engine import relevance
from sqlad.engine.absences import Absence, find_absences
from sqlad.engine.settings import Request
from sqlad.series.band import Band
from sqlad.series.events import fill_dips, find_events
from sqlad.series.expected import expect
from sqlad.series.limits import THRESHOLD
from sqlad.series.preparation import Prepared


class Findings:
    """Scores, heights and bounds are over the seen rows, so that no event starts, ends or peaks in a hole."""

    def __init__(self, request: Request, prepared: Prepared, verdict: Verdict, fill: bool = True) -> None:
        """Without `fill`, which serves events, a row's severity depends on its own score alone."""
        self.request, self.prepared, self.verdict = request, prepared, verdict
        signal = prepared.signal
        self.absences: list[Absence] = []
        self._band: Band | None = None
        if request.gaps:
            period = signal.length if signal.length_given else signal.period
            self.absences = find_absences(prepared.ordered, period, request.holidays)
        self.scores = prepared.on_seen_rows(verdict.scores)
        self.bounds = self._bounds()
        own = verdict.scale.heights(self.scores)
        self._filled = fill_dips(own, self.bounds, verdict.width)
        self.heights = self._filled if fill else own
        if relevance.is_choosy(request):
            # What is ruled out goes below every ordinary row, so that `top` takes it last.
            self.heights = np.where(self._relevant(), self.heights, np.minimum(own, np.nanmin(own, initial=0.0)))

    def events(self) -> Ints:
        """Rows of (start, peak, stop), highest first."""
        request, width, apart = self.request, self.verdict.width, self.prepared.signal.length
        events = find_events(self.heights, self.bounds, width, request.threshold, request.top, apart)
        if request.near_misses and not len(events):
            return find_events(self.heights, self.bounds, width, request.threshold, request.near_misses, apart)
        return events

    @property
    def band(self) -> Band:
        # In Python 3.11 a `cached_property` has one lock for all instances, so only one thread could fit at a time.
        self._band = self._band or self._fit_band()
        return self._band

    def _fit_band(self) -> Band:
        if self.verdict.band:
            return self.verdict.band()
        flagged = np.zeros(self.prepared.signal.size, np.bool_)
        flagged[slice(None) if self.prepared.places is None else self.prepared.places] = self._filled >= THRESHOLD
        return expect(self.prepared.signal, flagged)

    @cached_property
    def deviations(self) -> Floats:
        """How far each value is from the expected, in half widths of its band."""
        change = np.abs(self.prepared.signal.channels - self.band.expected)
        return 2 * change / (self.band.upper - self.band.lower + 1e-9 * (change.max(axis=1, keepdims=True) + 1e-200))

    @cached_property
    def blame(self) -> Ints:
        """The most responsible channel at each place."""
        channels = self.prepared.signal.channels
        if len(channels) == 1:
            return np.zeros(channels.shape[1], np.int64)
        if self.verdict.blame is not None:
            return self.verdict.blame
        # The channel that is furthest off over the rows that a score describes.
        totals = np.pad(np.cumsum(self.deviations, axis=1), ((0, 0), (1, 0)))
        places, half = np.arange(channels.shape[1]), self.verdict.width // 2
        return (totals[:, np.minimum(places + half + 1, len(places))] - totals[:, np.maximum(places - half, 0)]).argmax(
            0
        )

    def blamed(self, channels: Array) -> Array:
        """The most responsible channel's entry at each place."""
        return channels[0] if len(channels) == 1 else np.take_along_axis(channels, self.blame[np.newaxis], axis=0)[0]

    def _bounds(self) -> Ints:
        """No event spans a long hole, an exempt row or a gap that is an event itself."""
        ordered, places, bounds = self.prepared.ordered, self.prepared.places, self.prepared.signal.bounds
        if places is None:
            return bounds
        bounds = places.searchsorted(bounds)
        if not self.absences and ordered.rows.exempt is None:
            return bounds
        stops = np.array([absence.end.position for absence in self.absences], np.int64)
        if ordered.rows.exempt is not None:
            stops = np.append(stops, np.flatnonzero(ordered.rows.exempt[ordered.timeline.rows()]))
        stops = stops if ordered.positions is None else np.searchsorted(ordered.positions, stops)
        return np.union1d(bounds, stops)

    def _relevant(self) -> Bools:
        """The rows that `direction` and `min_change` leave in."""
        request, channels = self.request, self.prepared.signal.channels
        actual, expected, deviations = (
            self.prepared.on_seen_rows(self.blamed(part)) for part in (channels, self.band.expected, self.deviations)
        )
        events = find_events(self._filled, self.bounds, self.verdict.width, request.threshold, None)
        wanted = relevance.matters(request, actual, expected)
        return relevance.in_events(wanted, deviations, events, windowed=self.verdict.width > 1)
