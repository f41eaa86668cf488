"""A series as detectors see it: ordered, finite, and cut into segments at its long holes."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from sqlad.arrays import Bools, Floats, Ints


@dataclass
class Signal:
    channels: Floats
    """Shape (channels, size), C order, finite and writable. Detectors never write to it."""
    length: int
    """The anomaly length or period in rows: the user's, else estimated."""
    bounds: Ints
    """Segment edges, from 0 to `size`. No window may span an inner edge."""
    train: Bools | None = None
    """The rows to learn from; None means all."""
    length_given: bool = True
    period: int | None = None
    """The estimated period. None when there is none, or when the length was given."""
    names: tuple[str, ...] = ()
    """Channel names; empty for a plain value."""
    slots: Ints | None = None
    """Each row's place on the time grid, which keeps the phase across long holes. None means 0, 1, 2, ..."""
    step_seconds: float | None = None
    """The grid's step, when times are timestamps or dates on a regular grid."""
    context: int = 0
    """In `predict` and `advance`: the leading rows that the model has already seen. Slots go on from the model's."""
    clock: Floats | None = None
    """Each row's time on the local wall clock, in seconds since 1970, when times are timestamps or dates."""
    seen: Bools | None = None
    """False on bridged rows, which stand in for missing and exempt ones; None means all are seen."""

    @classmethod
    def of(cls, values: Floats, length: int, train: Bools | None = None) -> "Signal":
        """A signal with no holes."""
        channels = np.array(values, np.float64, ndmin=2, order="C")
        return cls(channels, length, np.array([0, channels.shape[1]]), train)

    @property
    def size(self) -> int:
        return self.channels.shape[1]

    @property
    def values(self) -> Floats:
        """The first channel: all that a single-channel method is given."""
        return self.channels[0]

    def channel(self, index: int) -> "Signal":
        return replace(self, channels=self.channels[index : index + 1], names=())

    def segments(self) -> list[tuple[int, int]]:
        return list(pairwise(self.bounds.tolist()))

    def usable(self, length: int) -> Bools:
        """For each window start, whether the window stays inside one segment."""
        usable = np.empty(max(self.size - length + 1, 0), np.bool_)
        usable.fill(True)
        for edge in self.bounds.tolist()[1:-1]:
            usable[max(edge - length + 1, 0) : edge] = False
        return usable

    def learnable(self, length: int) -> Bools:
        """For each window start, whether the window is usable and all of it is training rows."""
        usable = self.usable(length)
        if self.train is not None and len(usable):
            held_out = np.concatenate(([0], np.cumsum(~self.train)))
            usable &= held_out[length:] == held_out[:-length]
        return usable

    def centre(self, window_scores: Floats, length: int) -> Floats:
        """One score per row from one per window start: a row takes the window centred on it.

        Rows near a segment's ends take its first or last window. A segment shorter than `length` gets NaN.
        """
        scores = np.full(self.size, np.nan)
        half = length // 2
        for start, stop in self.segments():
            last = stop - length
            if last >= start:
                scores[start : start + half] = window_scores[start]
                scores[start + half : last + half + 1] = window_scores[start : last + 1]
                scores[last + half + 1 : stop] = window_scores[last]
        return scores
