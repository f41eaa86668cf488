"""Put rows in time order and find the regular grid that they lie on."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from sqlad.arrays import Array, Floats, Ints
from sqlad.errors import SettingError
from sqlad.kernels.compiler import kernel
from sqlad.kernels.robust import quantile
from sqlad.series.durations import MONTH_SECONDS
from sqlad.series.groups import count_in_each, end_to_end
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
    return lay_out_all([rows])[0]


def lay_out_all(group: Sequence[Rows]) -> list[Timeline]:
    """The series' times have one type and unit."""
    orders, times, edges = _sort(group)
    # A step between far-apart times overflows int64.
    ticks, steps = times.view(np.uint64) if times.dtype.kind == "i" else times, np.empty(len(times))
    np.subtract(ticks[1:], ticks[:-1], out=steps[1:])
    slots, spans, counts = (
        np.empty(len(times), np.int64),
        np.zeros((len(group), 2)),
        np.zeros((len(group), 3), np.int64),
    )
    find_grids(steps, edges, float(group[0].tick_seconds or 0), slots, spans, counts)
    timelines = []
    for rows, order, (start, stop), (step, usual), (months, duplicates, gaps) in zip(
        group, orders, pairwise(edges.tolist()), spans.tolist(), counts.tolist(), strict=True
    ):
        order = _order_ties(rows, order, times[start:stop]) if duplicates else order
        own = slots[start:stop] if gaps else None
        timelines.append(Timeline(order, stop - start, own, step or None, months, usual or None, duplicates, gaps))
    return timelines


def _sort(group: Sequence[Rows]) -> tuple[list[Ints | None], Array, Ints]:
    """The order of each series' timed rows, then their times in that order, and the edges of those."""
    orders = [None if rows.timed is None else np.flatnonzero(rows.timed) for rows in group]
    parts = [rows.times if order is None else rows.times[order] for rows, order in zip(group, orders, strict=True)]
    times, edges = end_to_end(parts)
    falls = np.empty(len(times) + 1, np.bool_)
    np.less(times[1:], times[:-1], out=falls[1:-1])
    falls[edges] = False
    descents = count_in_each(falls, edges)
    unsorted = descents.nonzero()[0].tolist()
    for index in unsorted:
        # Threads deliver a few long sorted runs, which the stable sort merges in linear time.
        order, own = orders[index], parts[index]
        moves = own.argsort(kind="stable" if descents[index] < len(own) / 64 else "quicksort")
        orders[index], parts[index] = moves if order is None else order[moves], own[moves]
    return orders, end_to_end(parts)[0] if unsorted else times, edges


@kernel
def find_grids(steps: Floats, edges: Ints, tick_seconds: float, slots: Ints, spans: Floats, counts: Ints) -> None:
    """From the step to each row, fill in each series' grid. What a series lacks is left as it is.

    `spans` takes the grid's step and the usual one, and `counts` the step's months, the duplicates and the gaps.
    """
    for series in range(len(spans)):
        own = steps[edges[series] + 1 : edges[series + 1]]
        least, most, moves = np.inf, 0.0, 0
        for step in own:
            least, most, moves = min(least, step), max(most, step), moves + (step > 0)
        counts[series, 1] = len(own) - moves
        if not moves:
            continue
        # The lower median of the steps that move.
        usual = quantile(own, (len(own) - moves + (moves - 1) // 2) / max(len(own) - 1, 1))
        seconds = usual * tick_seconds
        months = int(seconds / MONTH_SECONDS + 0.5)
        months *= abs(seconds - months * MONTH_SECONDS) <= 2.5 * 86400
        step = months * MONTH_SECONDS / tick_seconds if months else usual
        spans[series, 1] = usual
        if least >= (1 - JITTER) * step and most <= (1 + JITTER) * step:
            calendar = least < most or seconds == 365 * 86400
            spans[series, 0], counts[series, 0] = step if calendar else usual, months * calendar
            continue
        fitting, single, gaps = _count_strides(own, step, slots[edges[series] : edges[series + 1]])
        if fitting >= 0.9 * moves and single >= moves / 2:
            spans[series, 0], counts[series, 0], counts[series, 2] = step, months, gaps


@kernel
def _count_strides(steps: Floats, step: float, slots: Ints) -> tuple[int, int, int]:
    """Fill `slots` for a grid of this `step`. Returns how many steps fit the grid, are one, and are more."""
    slots[0] = fitting = single = gaps = 0
    for row in range(len(steps)):
        # The cap keeps the sum of strides inside int64, whatever the times.
        ratio = steps[row] / step
        stride = min(max(np.rint(ratio), 1.0), 2.0**31)
        on_grid = abs(ratio - stride) <= JITTER
        # Collection may resume off the old grid after an outage.
        fitting += on_grid or stride > 10
        single += on_grid and stride == 1
        gaps += stride > 1
        slots[row + 1] = slots[row] + int(stride)
    return fitting, single, gaps


def _order_ties(rows: Rows, order: Ints | None, times: Array) -> Ints:
    """Rows that share a time go by value, unless there are so many that they must be several series."""
    repeats, size = times[1:] == times[:-1], len(times)
    tied = np.count_nonzero(np.concatenate((repeats, [False])) | np.concatenate(([False], repeats)))
    if size >= LEAST_ROWS_TO_REFUSE_TIES and tied > size / 2:
        cure = "{give_series} to tell several series apart, or " if rows.key is None else ""
        raise SettingError(
            "series",
            "{share} share their time with another row; " + cure + "{give_bucket} to score buckets of time{or_unquote}",
            share=f"{tied:,} of the {size:,} rows of {rows.title}",
        )
    order = np.arange(size) if order is None else order
    train = () if rows.train is None else (rows.train[order],)
    return order[np.lexsort((*train, *rows.channels[::-1, order], times))]
