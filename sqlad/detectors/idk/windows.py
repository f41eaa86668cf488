"""Which windows IDK looks at, how it normalises them, and how their scores get back to the rows."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sqlad.arrays import Bools, Floats, Ints
from sqlad.kernels.compiler import kernel, vector_kernel
from sqlad.kernels.parallel import parallel_map, spans
from sqlad.series.signal import Signal

VIEWS = ("none", "mean", "znorm")
# Values are rounded to this many steps per deviation, so that rounding error is never a difference.
STEPS = 65536.0
# Sums of this many steps are still exact.
MOST_STEPS = 2.0**40
BATCH_VALUES = 1 << 16
BATCH_WINDOWS = 256

Scorer = Callable[[Floats, Ints | None], Floats]
"""Scores windows, one to a row. Their starts are given when they may overlap the reference windows."""


@dataclass(frozen=True)
class View:
    """One way to normalise windows, giving whole numbers of steps."""

    name: str
    origin: float
    unit: float

    def windows(self, values: Floats, starts: Ints, length: int) -> Floats:
        return cut(values, starts, length, self.origin, self.unit, self.name != "none", self.name == "znorm")


def views_of(references: Floats, normalize: str) -> list[View]:
    """The views that the option asks for, in units of the typical deviation of a reference window."""
    origin = float(np.median(references[:, 0]))
    shifted = references - references[:, :1]
    heights = np.abs(shifted).max(axis=1)
    lively = heights > 1e-14 * np.abs(references[:, 0])
    # Dividing by the height first keeps the squares of tiny values from vanishing.
    deviations = (shifted[lively] / heights[lively, None]).std(axis=1) * heights[lively]
    unit = max(float(np.median(deviations)) if len(deviations) else 0.0, 1e-10 * abs(origin)) or 1.0
    return [View(name, origin, unit) for name in VIEWS if normalize in (name, "all")]


@kernel
def cut(values: Floats, starts: Ints, length: int, origin: float, unit: float, centre: bool, stretch: bool) -> Floats:
    windows = np.empty((len(starts), length))
    for index in range(len(starts)):
        window, source = windows[index], values[starts[index] : starts[index] + length]
        for row in range(length):
            window[row] = np.rint(min(max((source[row] - origin) / unit * STEPS, -MOST_STEPS), MOST_STEPS))
        if centre:
            mean, deviation = _moments(window)
            gain = STEPS / deviation if stretch and deviation >= 1 else 1.0
            for row in range(length):
                window[row] = np.rint((window[row] - mean) * gain)
    return windows


@vector_kernel
def _moments(window: Floats) -> tuple[float, float]:
    total = squares = 0.0
    for row in range(len(window)):
        total += window[row]
    # A whole mean leaves no halves for rounding to send either way.
    mean = np.floor((total + 0.25) / len(window) + 0.5)
    for row in range(len(window)):
        squares += (window[row] - mean) ** 2
    return mean, math.sqrt(squares / len(window))


def lay_out(signal: Signal, offsets: int) -> tuple[Ints, Bools]:
    """The starts of the windows to score, and which of them are periods.

    Periods start at `offsets` evenly spaced phases of the time grid, so they do not move with the first row.
    The first and last window of each segment are added for the rows that the periods leave out.
    """
    length = signal.length
    if offsets >= length:
        starts = np.flatnonzero(signal.usable(length))
        return starts, np.ones(len(starts), np.bool_)
    phases = np.arange(offsets) * length // offsets
    pieces, periodic = [np.empty(0, np.int64)], [np.empty(0, np.bool_)]
    for first, stop in signal.segments():
        last = stop - length
        if last >= first:
            phase = (first if signal.slots is None else int(signal.slots[first])) % length
            grid = (np.arange(first - phase, last + 1, length)[:, None] + phases).ravel()
            starts = np.concatenate(([first], grid[(grid > first) & (grid < last)], [last]))[: last - first + 1]
            on_grid = np.ones(len(starts), np.bool_)
            on_grid[0], on_grid[-1] = phase in phases, (phase + last - first) % length in phases
            pieces.append(starts)
            periodic.append(on_grid)
    return np.concatenate(pieces), np.concatenate(periodic)


def in_batches(work: Callable[[slice], Floats], count: int, length: int) -> Floats:
    """Join the results of `work` on batches of windows that are small enough to stay in the cache."""
    size = min(max(BATCH_VALUES // length, 16), BATCH_WINDOWS)
    return np.concatenate(parallel_map(lambda span: work(slice(*span)), spans(count, size)))


@kernel
def spread_periods(scores: Floats, starts: Ints, periodic: Bools, length: int, size: int) -> Floats:
    """A row takes the score of its period, or failing that, of the window at its segment's end."""
    rows = np.full(size, np.nan)
    covered = 0
    for index in range(len(starts)):
        first = starts[index] if periodic[index] else max(starts[index], covered)
        covered = starts[index] + length
        for row in range(first, covered):
            rows[row] = scores[index]
    return rows


@kernel
def blend_windows(scores: Floats, starts: Ints, length: int, size: int) -> Floats:
    """A row's score lies on the line between those of the overlapping windows centred either side of it."""
    rows = np.full(size, np.nan)
    for index in range(len(starts)):
        start, score = starts[index], scores[index]
        centre = start + length // 2
        if index == 0 or start - starts[index - 1] >= length:
            for row in range(start, centre):
                rows[row] = score
        step = starts[index + 1] - start if index + 1 < len(starts) else length
        if step < length:
            slope = (scores[index + 1] - score) / step
            for row in range(step):
                rows[centre + row] = score + slope * row
        else:
            for row in range(centre, start + length):
                rows[row] = score
    return rows
