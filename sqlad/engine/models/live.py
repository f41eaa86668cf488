"""What a monitor knows of a series row by row: an expected value for every method, and the verdicts of `auto`."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sqlad.arrays import Array, Bools, Floats, Ints
from sqlad.detectors.auto import memory
from sqlad.detectors.auto.live import log_odds, severity_of
from sqlad.detectors.auto.live.tracker import Tracker
from sqlad.engine.models import learning
from sqlad.engine.models.model import Model
from sqlad.series.clock import wall_clock
from sqlad.series.forecast.state import EXEMPT, FIRST_ROWS
from sqlad.series.preparation import LARGEST_VALUE, put_in_order
from sqlad.series.rows import Rows
from sqlad.series.signal import Signal

LONG_JUMP = 50
"""In steps. A lone row after a longer jump than this, and than any before, may have a mistyped time."""


class Verdicts(NamedTuple):
    """For each row, of its most responsible channel. NaN where there is no value, or no forecast yet."""

    severity: Floats
    channel: Ints
    actual: Floats
    expected: Floats
    lower: Floats
    upper: Floats
    accepted: Bools
    """Whether the row made a lasting level the new normal."""


def as_table(rows: Rows, order: Ints) -> Floats:
    """Shape (rows, 1 + channels): the time, in seconds if it has a unit, then values; NaN if missing, inf if exempt."""
    table = np.empty((len(order), 1 + len(rows.channels)))
    table[:, 0] = wall_clock(rows.times[order], rows.tick_seconds or 1, None)
    values = rows.channels[:, order].T
    table[:, 1:] = np.where(np.abs(values) < LARGEST_VALUE, values, np.nan)
    if rows.exempt is not None:
        table[rows.exempt[order], 1:] = np.inf
    return table


def rows_of(model: Model) -> Floats:
    """All the rows that a stored model holds, as a table."""
    times, channels = model.tail.times.astype(np.float64), model.tail.channels
    if model.method == "auto" and model.step and len(times):
        history = memory.unpack(model.state, Signal.of(channels, model.length))
        back = model.tail.slots[0] - history.slots
        times = np.concatenate((times[0] - back[back > 0] * model.step, times))
        channels = np.concatenate((history.channels[:, back > 0], channels), axis=1)
    return as_table(Rows(channels, times, tick_seconds=model.tick_seconds), np.arange(len(times)))


@dataclass
class LiveModel:
    names: tuple[str, ...]
    trackers: list[Tracker]
    """One for each channel."""

    @classmethod
    def begin(cls, rows: Rows, length: int | None, judged: bool) -> "LiveModel":
        dated = rows.tick_seconds is not None
        return cls(rows.names, [Tracker(dated, rows.zone, length, judged) for _ in rows.channels])

    @property
    def fullest(self) -> Tracker:
        return max(self.trackers, key=lambda tracker: tracker.count)

    def times(self) -> Floats:
        """Of the kept rows with a value in any channel."""
        times = [tracker.times for tracker in self.trackers]
        return times[0] if len(times) == 1 else np.unique(np.concatenate(times))

    def ready(self, table: Floats) -> int:
        """How many of these rows can be scored now."""
        times, count, kept = table[:, 0], len(table), self.fullest
        if count and (count > 2 or kept.count >= FIRST_ROWS):
            steps = np.diff(np.concatenate((kept.times[-1000:], times[-1001:]))[-1001:])
            if steps[-1] > 2 * steps[:-1].max() and steps[-1] > LONG_JUMP * np.median(steps):
                count -= 1
        valued = np.isfinite(table[:count, 1:])
        if kept.count >= FIRST_ROWS or valued.sum(axis=0).max() >= FIRST_ROWS - kept.count:
            return count
        # Leading rows with no value need no model, and must not pile up while a series reports nothing.
        first = np.flatnonzero(valued.any(axis=1))
        return int(np.searchsorted(times, times[first[0]])) if len(first) else count

    def defer(self, table: Floats) -> None:
        """Take in rows that have been judged before."""
        for column, tracker in zip(table.T[1:], self.trackers, strict=True):
            present = ~np.isnan(column)
            tracker.defer(table[present, 0], column[present], np.isinf(column[present]))

    def take(self, table: Floats) -> Verdicts:
        """Judge new rows and learn from them."""
        count = len(table)
        odds, channel = np.full(count, -np.inf), np.isfinite(table[:, 1:]).argmax(axis=1)
        band, accepted = np.full((3, count), np.nan), np.zeros(count, np.bool_)
        for index, tracker in enumerate(self.trackers):
            present = np.flatnonzero(~np.isnan(table[:, 1 + index]))
            values = table[present, 1 + index]
            for places, outlooks, features in tracker.take(table[present, 0], values, np.isinf(values)):
                z = np.abs(values[places] - outlooks["expected"]) / outlooks["spread"]
                found = log_odds(features) if tracker.judged else z / outlooks["reach"]
                # A slide drags the corrected forecast along, so a flagged row is set against the slow one.
                slid = np.abs(values[places] - outlooks["slow"]) > z * outlooks["slow_spread"]
                worse = found > odds[present[places]]
                rows = present[places[worse]]
                odds[rows], channel[rows] = found[worse], index
                band[:, rows] = _band(outlooks, slid & (found >= 0) & tracker.judged)[:, worse]
                accepted[rows] = outlooks["accepted"][worse]
        actual = table[np.arange(count), 1 + channel]
        valued = np.isfinite(actual)
        severity = np.where(valued, severity_of(odds, len(self.trackers)), np.nan)
        return Verdicts(severity, channel, np.where(valued, actual, np.nan), band[0], band[1], band[2], accepted)

    def as_model(self) -> Model:
        """A model of `auto` for `predict` and `advance`, fitted on the kept rows."""
        kept = self.fullest
        times = kept.times[kept.marks != EXEMPT]
        channels = np.full((len(self.trackers), len(times)), np.nan)
        for values, tracker in zip(channels, self.trackers, strict=True):
            if tracker is kept:
                values[:] = kept.values[kept.marks != EXEMPT]
            elif tracker.count:
                values[:] = np.interp(times, tracker.times, tracker.values)
        whole = kept.dated or (np.all(times == np.rint(times)) and np.abs(times).max() < 2**62)
        ticks = np.rint(times * (1e6 if kept.dated else 1)).astype(np.int64) if whole else times
        rows = Rows(channels, ticks, names=self.names, tick_seconds=1e-6 if kept.dated else None, zone=kept.zone)
        return learning.fit("auto", {}, kept.length, put_in_order(rows))


def _band(outlooks: Array, slow: Bools) -> Floats:
    """The expected, lower and upper values."""
    expected = np.where(slow, outlooks["slow"], outlooks["expected"])
    reach = outlooks["reach"] * np.where(slow, outlooks["slow_spread"], outlooks["spread"])
    # Nothing is expected below 0 of a series that has never been there.
    return np.maximum([expected, expected - reach, expected + reach], np.where(outlooks["least"] >= 0, 0, -np.inf))
