"""The signals of a group of series, end to end, as a method takes them that scores many at once."""

from dataclasses import dataclass

import numpy as np

from sqlad.arrays import Bools, Floats, Ints
from sqlad.series.batch import Batch, median_step
from sqlad.series.groups import apart, count_in_each, numbered
from sqlad.series.signal import Signal


@dataclass
class Signals:
    """The fields are those of `Signal`: its arrays end to end, and its numbers in lists."""

    channels: Floats
    edges: Ints
    lengths: list[int]
    bounds: Ints
    """Counted from the first signal's start, so that the `edges` are among them."""
    train: Bools | None
    length_given: bool
    periods: list[int | None]
    names: tuple[str, ...]
    step_seconds: list[float | None]
    clock: Floats | None = None
    slots: Ints | None = None
    seen: Bools | None = None

    def __len__(self) -> int:
        return len(self.lengths)

    def __getitem__(self, index: int) -> Signal:
        start, stop = self.edges.item(index), self.edges.item(index + 1)
        uncut = len(self.bounds) == len(self.edges)
        first, last = (index, index + 1) if uncut else self.bounds.searchsorted((start, stop)).tolist()
        train = None if self.train is None else self.train[start:stop]
        seen = None if self.seen is None else self.seen[start:stop]
        return Signal(
            channels=np.ascontiguousarray(self.channels[:, start:stop]),
            length=self.lengths[index],
            bounds=self.bounds[first : last + 1] - start,
            train=None if train is None or np.count_nonzero(train) == len(train) else train,
            length_given=self.length_given,
            period=self.periods[index],
            names=self.names,
            slots=None if self.slots is None else self.slots[start:stop],
            step_seconds=self.step_seconds[index],
            clock=None if self.clock is None else self.clock[start:stop],
            seen=None if seen is None or np.count_nonzero(seen) == len(seen) else seen,
        )

    def learnable(self) -> Ints:
        """How many of each signal's rows are seen training rows."""
        marks = self.seen if self.train is None else self.train if self.seen is None else self.train & self.seen
        return np.diff(self.edges) if marks is None else count_in_each(marks, self.edges)

    def batch(self) -> Batch:
        """Of the first channel."""
        size, edges = self.edges.item(-1), self.edges
        seen, joined = np.ones((2, size), np.bool_)
        seen = seen if self.seen is None else self.seen
        joined[self.bounds[:-1]] = False
        steps = np.zeros(len(self))
        if self.clock is not None:
            steps = np.array(
                [
                    step or median_step(own)
                    for step, own in zip(self.step_seconds, apart(self.clock, edges), strict=True)
                ]
            )
        return Batch(
            values=self.channels[0],
            clock=np.zeros(size) if self.clock is None else self.clock,
            slots=numbered(edges) if self.slots is None else self.slots,
            seen=seen,
            joined=joined,
            teach=seen if self.train is None else self.train & seen,
            edges=edges,
            steps=steps,
            periods=np.array(self.lengths if self.length_given else [period or 0 for period in self.periods]),
            trained=np.zeros(len(self), np.bool_) if self.train is None else count_in_each(~self.train, edges) > 0,
        )
