"""One channel, followed row by row: its latest rows, and all that has been learned from earlier ones."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sqlad.arrays import Array, Bools, Floats, Ints, Singles
from sqlad.detectors.auto.live.evidence import EVIDENCE, FEATURES, weigh
from sqlad.detectors.auto.live.neighbours import DISTANCES, POINTS, SCALES, strides, trailing_distances
from sqlad.kernels.parallel import checkpoint
from sqlad.series.cadence import LEAST_CAPACITY, alike, clocks_of, find_cadence
from sqlad.series.forecast import begin, forecast
from sqlad.series.forecast.state import EXEMPT, FIRST_ROWS, FORECAST, OUTLOOK


@dataclass
class Tracker:
    dated: bool
    """Whether times are seconds since 1970, to be read in `zone`."""
    zone: str | None = None
    length: int | None = None
    """The user's, which sets the windows."""
    judged: bool = True
    """False where another method judges, and only the forecast is wanted."""
    count: int = 0
    """The rows so far, of which the arrays hold the latest."""
    times: Floats = field(default_factory=lambda: np.empty(0))
    values: Floats = field(default_factory=lambda: np.empty(0))
    marks: Array = field(default_factory=lambda: np.empty(0, np.int8))
    cadence: Any = None
    forecast: Any = None
    evidence: Any = None
    """With None for these three, they are learned from the kept rows."""
    behind: int = 0
    """How many of the latest rows those three have yet to go through."""

    def defer(self, times: Floats, values: Floats, exempt: Bools) -> None:
        """Take in rows that need no verdict. They are gone through in one pass with the next that do."""
        if self.cadence is None or self.count + len(times) >= next_review(self.count):
            deque(self.take(times, values, exempt), 0)
        elif len(times):
            self._append(times, values, exempt)
            self.behind += len(times)

    def catch_up(self, count: int = 0) -> tuple[Array, Singles]:
        """Go through the deferred rows and the `count` after them. Gives the outlooks and features of the latter."""
        outlooks, features = self._run(len(self.values) - self.behind - count)
        skipped, self.behind, kept = self.behind, 0, slice(-int(self.cadence["capacity"]), None)
        self.times, self.values, self.marks = self.times[kept], self.values[kept], self.marks[kept]
        return outlooks[skipped:], features[skipped:]

    def take(self, times: Floats, values: Floats, exempt: Bools) -> Iterator[tuple[Ints, Array, Singles]]:
        """Take in new rows. Gives those that can be judged, with their outlooks and features, a part at a time."""
        # Exempt rows stay as stand-ins for what was expected, so they are passed over until something is.
        lead = np.flatnonzero(~exempt)[: max(FIRST_ROWS - self.count, 0)]
        if len(lead):
            self._append(times[lead], values[lead], exempt[lead])
        if self.count < FIRST_ROWS:
            return
        if self.cadence is None and (found := self._review()) and len(lead):
            yield lead[-1:], found[0][-1:], found[1][-1:]
        start = lead[-1] + 1 if len(lead) else 0
        while start < len(values):
            checkpoint()
            review = next_review(self.count)
            rows = np.arange(start, min(start + review - self.count, len(values)))
            self._append(times[rows], values[rows], exempt[rows])
            outlooks, features = self.catch_up(len(rows))
            if self.count == review:
                self._review()
            judged = ~exempt[rows] if exempt[rows].any() else slice(None)
            yield rows[judged], outlooks[judged], features[judged]
            start += len(rows)

    def _append(self, times: Floats, values: Floats, exempt: Bools) -> None:
        self.times, self.values = np.concatenate((self.times, times)), np.concatenate((self.values, values))
        self.marks, self.count = np.concatenate((self.marks, exempt * np.int8(EXEMPT))), self.count + len(times)

    def _review(self) -> tuple[Array, Singles] | None:
        """Look for the step and the cycles. If they have changed, go through the kept rows afresh."""
        known, self.cadence = self.cadence, find_cadence(self.times, self.values, self.dated, self.cadence)
        if known is not None and alike(known, self.cadence):
            # The peers have moved a little, so their means are soon outweighed. Without any, there is no forecast.
            counts, moved = self.forecast.peer_means[..., 2], known.cycles != self.cadence.cycles
            counts[moved] = np.minimum(counts[moved], 1)
            return None
        self.marks[self.marks != EXEMPT] = 0
        self.forecast, self.evidence = np.zeros(1, FORECAST)[0], np.zeros(1, EVIDENCE)[0]
        begin(self.forecast, self.values)
        return self._run(0)

    def _run(self, start: int) -> tuple[Array, Singles]:
        cadence, values, marks = self.cadence, self.values, self.marks
        offset, count = self.count - len(values), len(values) - start
        outlooks, distances = np.empty(count, OUTLOOK), np.empty((SCALES, count, DISTANCES))
        given, clocks = values[start:].copy(), clocks_of(cadence, self.times, self.zone)
        forecast(self.forecast, cadence, clocks, values, marks, start, offset, outlooks)
        if not self.judged:
            return outlooks, np.empty((count, 0), np.float32)
        scales = strides(self.length or cadence["length"], cadence["capacity"])
        for stride, found in zip(scales, distances, strict=True):
            trailing_distances(values, start, offset, stride, found)
        features = np.zeros((count, FEATURES), np.float32)
        exempt = marks[start:] == EXEMPT
        weigh(self.evidence, cadence, values, given, exempt, outlooks, distances, POINTS * scales[-1], features)
        return outlooks, features


def next_review(count: int) -> int:
    """The row count at which the cadence is next reviewed: after every further half, and then at even steps."""
    if count >= LEAST_CAPACITY:
        return (count // (LEAST_CAPACITY // 2) + 1) * (LEAST_CAPACITY // 2)
    review = 24
    while review <= count:
        review += review // 2
    return min(review, LEAST_CAPACITY)
