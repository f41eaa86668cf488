"""Put rows in time order and find the regular grid that they lie on."""

from dataclasses import dataclass

import numpy as np

from sqlad.arrays import Array, Floats, Ints
from sqlad.errors import SettingError
from sqlad.kernels.compiler import brief_kernel
from sqlad.series.durations import MONTH_SECONDS
from sqlad.series.rows import Rows

# A step may be off by this share and still be regular: clock jitter, months, daylight-saving days.
JITTER = 0.25
# A handful of rows on one time is a short series, not a forgotten `series :=`.
LEAST_ROWS_TO_REFUSE_TIES = 10


@dataclass
class Timeline:
    order: Ints | None
    """The rows that have a time, in order. None means all rows, as they came."""
    size: int
    slots: Ints | None = None
    """Each ordered row's place on the grid. None means 0, 1, 2, ..."""
    step: float | None = None
    """The grid's step in the unit of the times; None when there is no grid."""
    months: int = 0
    """The step in calendar months, when it is that."""
    usual_step: float | None = None
    """The median step, grid or no grid."""
    duplicates: int = 0
    gaps: int = 0

    def rows(self) -> Ints:
        return np.arange(self.size) if self.order is None else self.order


def lay_out(rows: Rows) -> Timeline:
    step = _even_step(rows.times) if rows.timed is None else 0.0
    if step and not _whole_months(step, rows.tick_seconds):
        return Timeline(None, len(rows.times), None, step, 0, step)
    order, steps = _sort(rows)
    size = len(rows) if order is None else len(order)
    if not len(steps):
        return Timeline(order, size)
    ranked, moves = np.sort(steps), np.count_nonzero(steps)
    least, most = ranked[0].item(), ranked[-1].item()
    duplicates = 0 if least > 0 else _count_duplicates(rows, steps)
    if most == 0:
        return Timeline(order, size, duplicates=duplicates)
    usual = float(ranked[duplicates + (moves - 1) // 2])
    months = _whole_months(usual, rows.tick_seconds)
    step = months * MONTH_SECONDS / rows.tick_seconds if months and rows.tick_seconds else usual
    if least >= (1 - JITTER) * step and most <= (1 + JITTER) * step:
        calendar = least != most or usual * (rows.tick_seconds or 0) == 365 * 86400
        return Timeline(order, size, None, step if calendar else usual, months * bool(calendar), usual)
    slots = np.empty(size, np.int64)
    fitting, single, gaps = count_strides(steps / step, slots)
    if fitting < 0.9 * moves or single < moves / 2:
        return Timeline(order, size, usual_step=usual, duplicates=duplicates)
    return Timeline(order, size, slots if gaps else None, step, months, usual, duplicates, gaps)


@brief_kernel
def count_strides(ratios: Floats, slots: Ints) -> tuple[int, int, int]:
    """Fill `slots` from each step's ratio to the grid's. Returns how many steps fit the grid, are one, and are more."""
    slots[0] = fitting = single = gaps = 0
    for row in range(len(ratios)):
        # The cap keeps the sum of strides inside int64, whatever the times.
        stride = min(max(np.rint(ratios[row]), 1.0), 2.0**31)
        on_grid = abs(ratios[row] - stride) <= JITTER
        # Collection may resume off the old grid after an outage.
        fitting += on_grid or stride > 10
        single += on_grid and stride == 1
        gaps += stride > 1
        slots[row + 1] = slots[row] + int(stride)
    return fitting, single, gaps


def _even_step(times: Array) -> float:
    """The step of times that arrive sorted and evenly spaced, as most do; else 0."""
    step = times.item(1) - times.item(0) if len(times) > 1 else 0
    if not 0 < step < 2**62 or times.item(-1) - times.item(0) != step * (len(times) - 1):
        return 0.0
    steps = times[1:] - times[:-1]
    return float(step) if steps.item(steps.argmin()) == step == steps.item(steps.argmax()) else 0.0


def _sort(rows: Rows) -> tuple[Ints | None, Array]:
    """The order of the timed rows, ties by value, and the steps between them."""
    order = None if rows.timed is None else np.flatnonzero(rows.timed)
    times = rows.times if order is None else rows.times[order]
    descents = np.count_nonzero(times[1:] < times[:-1])
    if descents:
        # Threads deliver a few long sorted runs, which the stable sort merges in linear time.
        moves = times.argsort(kind="stable" if descents < len(times) / 64 else "quicksort")
        order, times = moves if order is None else order[moves], times[moves]
    steps = times[1:] - times[:-1]
    if steps.dtype.kind == "i":
        steps = steps.view(np.uint64)  # A step between far-apart times overflows int64.
    if np.count_nonzero(steps) < len(steps):
        order = np.arange(len(times)) if order is None else order
        train = () if rows.train is None else (rows.train[order],)
        order = order[np.lexsort((*train, *rows.channels[::-1, order], times))]
    return order, steps


def _count_duplicates(rows: Rows, steps: Array) -> int:
    repeats = steps == 0
    tied = np.count_nonzero(np.concatenate((repeats, [False])) | np.concatenate(([False], repeats)))
    size = len(steps) + 1
    if size >= LEAST_ROWS_TO_REFUSE_TIES and tied > size / 2:
        cure = "{give_series} to tell several series apart, or " if rows.key is None else ""
        raise SettingError(
            "series",
            "{share} share their time with another row; " + cure + "{give_bucket} to score buckets of time{or_unquote}",
            share=f"{tied:,} of the {size:,} rows of {rows.title}",
        )
    return int(np.count_nonzero(repeats))


def _whole_months(step: float, tick_seconds: float | None) -> int:
    if tick_seconds is None:
        return 0
    seconds = step * tick_seconds
    months = round(seconds / MONTH_SECONDS)
    return months if abs(seconds - months * MONTH_SECONDS) <= 2.5 * 86400 else 0
