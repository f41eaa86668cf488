"""Many signals' channels end to end, so that one kernel call serves them all."""

from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from sqlad.arrays import Bools, Floats, Ints
from sqlad.series.groups import numbered
from sqlad.series.signal import Signal


class Batch(NamedTuple):
    """Each channel of each signal is a series of its own. The first six arrays have an entry per row."""

    values: Floats
    clock: Floats
    slots: Ints
    seen: Bools
    joined: Bools
    """Whether a row follows the one before, with no cut between them."""
    teach: Bools
    """The seen rows that are learned from."""
    edges: Ints
    steps: Floats
    """Each series' usual step in seconds; 0 without a clock."""
    periods: Ints
    """Its estimated period or given length; 0 for none."""
    trained: Bools
    """Whether only some of its rows are training rows."""


def batch_of(signals: Sequence[Signal]) -> Batch:
    series = [signal for signal in signals for _ in range(len(signal.channels))]
    sizes, steps = [signal.size for signal in series], list(map(usual_step, series))
    edges = np.array([0, *accumulate(sizes)])
    rows = edges.item(-1)
    clock, slots = np.zeros(rows), numbered(edges)
    seen, joined, teach = np.ones((3, rows), np.bool_)
    joined[edges[:-1]] = False
    for signal, step, (start, stop) in zip(series, steps, pairwise(edges.tolist()), strict=True):
        if step:
            clock[start:stop] = signal.clock
        if signal.slots is not None:
            slots[start:stop] = signal.slots
        if signal.seen is not None:
            seen[start:stop] = signal.seen
        if signal.train is not None:
            teach[start:stop] = signal.train
        if len(signal.bounds) > 2:
            joined[start + signal.bounds[1:-1]] = False
    values = np.concatenate([signal.channels.ravel() for signal in signals])
    periods = np.array([signal.length if signal.length_given else signal.period or 0 for signal in series], np.int64)
    trained = np.array([signal.train is not None for signal in series])
    return Batch(values, clock, slots, seen, joined, teach & seen, edges, np.array(steps), periods, trained)


def stretches_of(batch: Batch, spans: Ints) -> tuple[Batch, Ints]:
    """A batch whose series are the given (start, stop) of another's series, and the rows that it took."""
    edges = np.r_[0, np.cumsum(spans[:, 1] - spans[:, 0])]
    rows = numbered(edges) + np.repeat(spans[:, 0], np.diff(edges))
    series = np.searchsorted(batch.edges, spans[:, 0], "right") - 1
    columns = [column[rows] for column in batch[:6]], [column[series] for column in batch[7:]]
    part = Batch._make([*columns[0], edges, *columns[1]])
    part.joined[edges[:-1]] = False
    return part, rows


def usual_step(signal: Signal) -> float:
    if signal.clock is None or signal.size < 2:
        return 0.0
    return signal.step_seconds or median_step(signal.clock)


def median_step(clock: Floats) -> float:
    head = clock[:1000]
    steps = np.sort(head[1:] - head[:-1])
    return max((steps.item((len(steps) - 1) // 2) + steps.item(len(steps) // 2)) / 2, 0.0)
