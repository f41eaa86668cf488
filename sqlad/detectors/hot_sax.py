"""Exact discords by HOT SAX.

Keogh, Lin, Lee and Van Herle, "Finding the most unusual time series subsequence: algorithms and applications",
Knowledge and Information Systems, 2006.

The inner loop is the paper's: windows with the same SAX word first, then the rest at random. The outer loop always
resumes the window whose nearest match so far is furthest, so the first to finish its inner loop is the discord.
"""

import math
from typing import NamedTuple

import numpy as np

from sqlad.arrays import Floats, Ints
from sqlad.detectors.options import Option, Settings
from sqlad.errors import SqladError, TooShortError
from sqlad.kernels.compiler import kernel, vector_kernel
from sqlad.kernels.moving import relative_statistics
from sqlad.kernels.parallel import checkpoint
from sqlad.kernels.symbols import window_words
from sqlad.series.signal import Signal

OPTIONS = (
    Option("segments", int, 6, "Letters in a SAX word. Changes the speed, never the discords.", 1, 12),
    Option("alphabet", int, 4, "Size of the SAX alphabet. Changes the speed, never the discords.", 2, 26),
    Option("seed", int, 0, "Seed of the search order. Changes the speed, never the discords.", 0, 2**32 - 1),
)

MOST_ROWS = 2_000_000

# Distances are rounded to nine decimals, so that those equal but for rounding error tie.
PRECISION = 1e9
# Rows summed between two chances to abandon a distance.
STRIDE = 128
# Work between checkpoints, in rows summed; a step of the search costs about STEP_COST rows beyond its sum.
BUDGET = 200_000_000
STEP_COST = 300

# The bound of a window that can no longer be a discord.
RETIRED = -1.0
PAUSED, EXHAUSTED = -1, -2


class Discord(NamedTuple):
    position: int
    distance: float
    neighbor: int
    distance_calls: int
    """The distances started from the beginning of the search until this discord was certain."""


class Windows(NamedTuple):
    """Row `k` of window `p`, z-normalised, is `(values[p + k] - values[p] - rises[p]) * scales[p]`."""

    values: Floats
    length: int
    rises: Floats
    scales: Floats


class Order(NamedTuple):
    """The inner loop's order. Window `p` shares its word with `grouped[firsts[p] : firsts[p] + sizes[p]]`."""

    shuffled: Ints
    grouped: Ints
    firsts: Ints
    sizes: Ints


class Search(NamedTuple):
    bounds: Floats
    """Each window's distance to its nearest match so far: an upper bound on the true one."""
    neighbors: Ints
    steps: Ints
    """How far each window's inner loop has gone."""
    heap: Ints
    """The candidates, highest key first, then lowest position."""
    keys: Floats
    """The bound of each heap entry when it was last placed. Bounds only fall, so a key is never too low."""


def check_size(rows: int, settings: Settings) -> None:
    if rows > MOST_ROWS:
        raise SqladError(
            f"a series has {rows:,} rows, but discords can take quadratic time and accepts at most {MOST_ROWS:,}; "
            "use sqlad.anomalies with method := 'auto', which is linear"
        )


def discords(signal: Signal, top: int, settings: Settings, starts: Ints | None = None) -> list[Discord]:
    """Up to `top` windows that overlap none before them, furthest from their nearest non-self match first.

    `starts` lists, in order, the usable windows that may be discords; None means all. Any usable one may be a match.
    """
    length = signal.length
    usable = signal.usable(length)
    positions = np.flatnonzero(usable)
    heap = positions if starts is None else starts
    if len(heap):
        heap = heap[(heap - positions[0] >= length) | (positions[-1] - heap >= length)]
    if not len(heap):
        raise TooShortError(f"discords of length {length:,} need two whole windows that do not overlap")
    windows = _windows(signal.values, length)
    order = _order(windows, positions, settings)
    bounds = np.full(len(usable), RETIRED)
    bounds[heap] = 3 * math.sqrt(length)  # No two z-normalised windows are further apart than 2 * sqrt(length).
    search = Search(bounds, np.full(len(usable), -1), np.zeros(len(usable), np.int64), heap, bounds[heap])

    found: list[Discord] = []
    calls = 0
    while len(found) < top:
        checkpoint()
        position, spent = _advance(windows, order, search, BUDGET // (length + STEP_COST) + 1)
        calls += int(spent)
        if position == EXHAUSTED:
            break
        if position != PAUSED:
            found.append(Discord(int(position), float(bounds[position]), int(search.neighbors[position]), calls))
            bounds[max(position - length + 1, 0) : position + length] = RETIRED
    return found


def _windows(values: Floats, length: int) -> Windows:
    # A power of two scales without rounding, and keeps the squares from overflowing or vanishing.
    values = np.ldexp(values, 200 - math.frexp(np.abs(values).max())[1])
    rises, deviations = relative_statistics(values, length)
    return Windows(values, length, rises, np.divide(1, deviations, out=deviations, where=deviations > 0))


def _order(windows: Windows, positions: Ints, settings: Settings) -> Order:
    words = window_words(windows.values, windows.length, windows.scales, settings["segments"], settings["alphabet"])
    checkpoint()
    shuffled = np.random.default_rng(settings["seed"]).permutation(positions)
    grouped = shuffled[np.argsort(words[shuffled], kind="stable")]
    starts = np.flatnonzero(np.diff(words[grouped], prepend=-1))
    counts = np.diff(starts, append=len(grouped))
    firsts, sizes = np.full(len(words), -1), np.zeros(len(words), np.int64)
    firsts[grouped], sizes[grouped] = np.repeat(starts, counts), np.repeat(counts, counts)
    return Order(shuffled, grouped, firsts, sizes)


@kernel
def _advance(windows: Windows, order: Order, search: Search, budget: int) -> tuple[int, int]:
    """Table 2, for about `budget` steps: the next discord, PAUSED or EXHAUSTED, and the distances started."""
    shuffled, grouped, firsts, sizes = order
    bounds, neighbors, steps, heap, keys = search
    calls = 0
    while calls < budget:
        budget -= 1
        candidate = heap[0]
        if keys[0] != bounds[candidate]:
            _sink(heap, keys, bounds[candidate])
            continue
        if keys[0] == RETIRED:
            return EXHAUSTED, calls

        step, size = steps[candidate], sizes[candidate]
        if step == size + len(shuffled):
            return candidate, calls
        steps[candidate] += 1
        # Starting at a place of its own keeps each window from trying what the last one tried.
        if step < size:
            match = grouped[firsts[candidate] + (candidate + step) % size]
        else:
            match = shuffled[(candidate * 7919 + step) % len(shuffled)]
            if firsts[match] == firsts[candidate]:
                continue
        if abs(candidate - match) < windows.length or (keys[0] == 0 and match > neighbors[candidate]):
            continue

        calls += 1
        if _compare(windows, bounds, neighbors, candidate, match):
            # Where `match` is near `candidate`, their successors are probably near too, and their predecessors.
            for direction in (1, -1):
                here, there = candidate + direction, match + direction
                while min(here, there) >= 0 and max(here, there) < len(bounds) and calls < budget:
                    if bounds[here] <= 0 or sizes[there] == 0 or neighbors[here] == there:
                        break
                    calls += 1
                    if not _compare(windows, bounds, neighbors, here, there):
                        break
                    here += direction
                    there += direction
    return PAUSED, calls


@kernel
def _compare(windows: Windows, bounds: Floats, neighbors: Ints, window: int, match: int) -> bool:
    """Offer each window to the other as its neighbour, and say whether the first one's bound fell."""
    before = bounds[window]
    limit = (before + 1 / PRECISION) ** 2
    # The lower position goes first, so that a pair gives the same bits from either side.
    squared = _squared_distance(windows, min(window, match), max(window, match), limit)
    if squared > limit:
        return False
    distance = np.rint(math.sqrt(squared) * PRECISION) / PRECISION
    for this, other in ((window, match), (match, window)):
        if distance < bounds[this] or (distance == bounds[this] and other < neighbors[this]):
            bounds[this] = distance
            neighbors[this] = other
    return bounds[window] < before


@vector_kernel
def _squared_distance(windows: Windows, first: int, second: int, limit: float) -> float:
    """Between two z-normalised windows, abandoned once it passes `limit` (section 4.4)."""
    values, length, rises, scales = windows
    first_level, first_scale = values[first], scales[first]
    second_level, second_scale = values[second], scales[second]
    shift = rises[first] * first_scale - rises[second] * second_scale
    total = 0.0
    start = 0
    while start < length and total <= limit:
        left, right = values[first + start :], values[second + start :]
        for row in range(min(STRIDE, length - start)):
            gap = (left[row] - first_level) * first_scale - (right[row] - second_level) * second_scale - shift
            total += gap * gap
        start += STRIDE
    return total


@kernel
def _sink(heap: Ints, keys: Floats, key: float) -> None:
    """Give the heap's top entry a lower key, and move it down to its place."""
    position = heap[0]
    place, child = 0, 1
    while child < len(heap):
        other = child + 1
        if other < len(heap) and (
            keys[other] > keys[child] or (keys[other] == keys[child] and heap[other] < heap[child])
        ):
            child = other
        if keys[child] < key or (keys[child] == key and heap[child] > position):
            break
        heap[place], keys[place] = heap[child], keys[child]
        place, child = child, 2 * child + 1
    heap[place], keys[place] = position, key
