"""Long windows at a lower resolution, so that the cost of a row and the size of a model do not grow with the length."""

import math
from dataclasses import dataclass

import numpy as np

from sqlad.arrays import Floats, Ints
from sqlad.series.signal import Signal

MOST_POINTS = 128


def factor_for(length: int) -> int:
    """How many rows are averaged into one point."""
    return math.ceil(length / MOST_POINTS)


@dataclass(frozen=True)
class Coarse:
    rows: Signal
    points: Signal
    factor: int
    places: Ints
    """The first row of each point."""

    def end_slots(self, points: Ints) -> Ints:
        """The slot of each point's last row."""
        places = self.places[points] + self.factor - 1
        return places if self.rows.slots is None else self.rows.slots[places]

    def on_rows(self, scores: Floats) -> Floats:
        """One score per row from one per point, with straight lines between the points."""
        if self.factor == 1:
            return scores
        spread = np.full(self.rows.size, np.nan)
        for start, stop in self.rows.segments():
            first, last = np.searchsorted(self.places, (start, stop))
            if first < last:
                middles = self.places[first:last] + (self.factor - 1) / 2
                spread[start:stop] = np.interp(np.arange(start, stop), middles, scores[first:last])
        return spread


def coarsen(signal: Signal) -> Coarse:
    factor = factor_for(signal.length)
    if factor == 1:
        return Coarse(signal, signal, 1, np.arange(signal.size))
    # Points start on fixed slots, so that they are the same in whatever piece the rows arrive.
    starts = np.flatnonzero(signal.usable(factor))
    places = starts[(starts if signal.slots is None else signal.slots[starts]) % factor == 0]
    values = signal.values[places[:, np.newaxis] + np.arange(factor)].mean(axis=1)
    points = Signal(
        channels=values[np.newaxis],
        # Any `length` rows in a row hold this many whole points.
        length=(signal.length - factor + 1) // factor,
        bounds=np.unique(np.searchsorted(places, signal.bounds)),
        train=None if signal.train is None else signal.learnable(factor)[places],
        context=int(np.searchsorted(places, signal.context - factor + 1)),
    )
    return Coarse(signal, points, factor, places)
