"""A long series is taken a section at a time, and short ones a batch at a time, which bounds time and memory."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import chain, islice, pairwise, starmap
from typing import NamedTuple

import numpy as np

from sqlad.arrays import Array, Floats, Ints
from sqlad.kernels.parallel import parallel_map
from sqlad.series.batch import Batch, batch_of
from sqlad.series.calendar import DAY_SECONDS
from sqlad.series.period import estimate_period
from sqlad.series.signal import Signal

SECTION, LONGEST_SECTION = 65_536, 524_288
"""The most rows that are compared with each other; more where that many would not hold enough weeks or periods."""
WEEKS, PERIODS = 5, 16
MARGIN = 1536
"""A section sees this many rows more on each side, which windows and medians reach into."""
BLOCK = 512
BATCH = 20_000
"""Rows judged at once: a group of the engine's, and the rows that bridging adds to it."""


class Section(NamedTuple):
    signal: Signal
    own: slice
    """The rows that are its to judge. Those of all sections, in order, are the series' rows."""


def over_sections(signals: Sequence[Signal], work: Callable[[Batch], Array]) -> list[Array]:
    """For each signal, what `work` gives for its rows: shape (..., channels, size), from shape (..., rows)."""
    if not signals:
        return []
    plans = [_plan(signal) for signal in signals]
    groups: list[list[tuple[Signal, int, int, int]]] = [[]]
    rows = 0
    for signal, plan in zip(signals, plans, strict=True):
        for channel, start, stop in plan:
            if rows >= BATCH:
                groups.append([])
                rows = 0
            groups[-1].append((signal, channel, start, stop))
            rows += stop - start

    def run(group: list[tuple[Signal, int, int, int]]) -> list[Array]:
        parts, owns = zip(*starmap(section_of, group), strict=True)
        batch, spans = batch_of(parts), []
        for part, own, (start, stop) in zip(parts, owns, pairwise(batch.edges.tolist()), strict=True):
            spans.append(slice(start + own.start, start + own.stop))
            if own.stop - own.start < stop - start and part.train is None:
                batch.teach[start : start + own.start] = batch.teach[start + own.stop : stop] = False
        found = work(batch)[..., np.newaxis, :]
        return [found[..., span] for span in spans]

    pieces = chain.from_iterable(parallel_map(run, groups))

    def joined(signal: Signal, count: int) -> Array:
        whole = np.concatenate(list(islice(pieces, count)), -1)
        return whole.reshape(*whole.shape[:-2], -1, signal.size)

    return [next(pieces) if len(plan) == 1 else joined(it, len(plan)) for it, plan in zip(signals, plans, strict=True)]


def section_of(signal: Signal, channel: int, start: int, stop: int) -> Section:
    """Those rows of a channel with their margins, and with the nearest training rows if there are such."""
    size = signal.size
    if stop - start == size:
        return Section(signal if len(signal.channels) == 1 else signal.channel(channel), slice(0, size))
    rows = np.arange(max(start - MARGIN, 0), min(stop + MARGIN, size))
    if signal.train is not None:
        training, most = np.flatnonzero(signal.train), _longest(signal)
        middle = int(np.searchsorted(training, (start + stop) // 2))
        near = training[max(min(middle - most // 2, len(training) - most), 0) :][:most]
        rows = np.union1d(rows, np.r_[near, np.arange(near[-1], min(near[-1] + MARGIN, size))])
    part, first = rows_of(signal.channel(channel), rows), int(np.searchsorted(rows, start))
    if not signal.length_given and signal.train is None:
        # Past a cut, which is placed only to a block, a far larger rhythm may begin.
        part = replace(part, period=estimate_period(signal.channels[channel, start + BLOCK : stop - BLOCK]))
    return Section(part, slice(first, first + stop - start))


def rows_of(signal: Signal, rows: Ints) -> Signal:
    """A signal of some rising rows, cut wherever any are left out."""
    runs = rows + np.searchsorted(signal.bounds, rows, "right") - np.arange(len(rows))
    return replace(
        signal,
        channels=signal.channels.take(rows, axis=1),
        bounds=np.concatenate(([0], 1 + np.flatnonzero(np.diff(runs)), [len(rows)])),
        slots=rows if signal.slots is None else signal.slots[rows],
        train=None if signal.train is None else signal.train[rows],
        clock=None if signal.clock is None else signal.clock[rows],
        seen=None if signal.seen is None else signal.seen[rows],
    )


def _longest(signal: Signal) -> int:
    weeks = WEEKS * 7 * DAY_SECONDS / signal.step_seconds if signal.step_seconds else 0
    return max(SECTION, min(int(max(weeks, PERIODS * signal.length)), LONGEST_SECTION))


def _plan(signal: Signal) -> list[tuple[int, int, int]]:
    """The channel, start and stop of each section."""
    count, size = signal.channels.shape
    if size <= SECTION:
        return [(0, 0, size)] if count == 1 else [(channel, 0, size) for channel in range(count)]
    most = _longest(signal)
    return [
        (channel, start, stop)
        for channel, values in enumerate(signal.channels)
        for start, stop in pairwise([0, *_cuts(_character(values), most // BLOCK), signal.size])
    ]


def _character(values: Floats) -> Floats:
    """The logarithms of each block's swing and roughness."""
    blocks = values[: len(values) // BLOCK * BLOCK].reshape(-1, BLOCK)
    sizes = np.array([np.ptp(blocks, axis=1), np.abs(np.diff(blocks[:, : BLOCK // 2])).mean(axis=1)])
    return np.asarray(np.log(sizes + 1e-3 * np.median(sizes, axis=1, keepdims=True) + 1e-150))


def _cuts(character: Floats, most: int) -> list[int]:
    """Halve the blocks until the parts are short enough, where the series changes most, so that each has one normal."""
    count = character.shape[1]
    if count <= most:
        return []
    before = np.arange(max(most // 4, count // 8), count - max(most // 4, count // 8) + 1)
    sums = np.cumsum(character - character.mean(axis=1, keepdims=True), axis=1)[:, before - 1]
    balance = np.sqrt(before * (count - before) / count)
    cut = int(before[np.argmax(np.abs(sums).sum(axis=0) / balance + 0.3 * balance)])
    later = _cuts(character[:, cut:], most)
    return [*_cuts(character[:, :cut], most), cut * BLOCK, *(cut * BLOCK + row for row in later)]
