"""Edges and the normality of paths along them (Algorithms 3 and 4).

An edge ends on the ray where it starts or on one next to it, so all edges fit in a table with the axes
(ray, rank, turn, next rank). A turn is 0, 1 or 2: to the ray behind, the same ray or the ray ahead.
"""

from functools import reduce

import numpy as np

from sqlad.arrays import Array, Bools, Floats, Ints
from sqlad.detectors.series2graph.crossings import Crossings
from sqlad.detectors.series2graph.sizes import Sizes, runs, shares
from sqlad.kernels.compiler import kernel
from sqlad.kernels.parallel import parallel_map, spans

TURNS = 3
# Roots and their means are multiples of one over this, so that running sums are exact wherever they start.
PRECISION = 2.0**16


def table_shape(rays: int, ranks: int) -> tuple[int, int, int, int]:
    return rays, ranks, TURNS, ranks


def ends(cells: Ints, rays: int, ranks: int) -> tuple[Ints, Ints]:
    """For edges given as flat indices into the table, their two nodes as `ray * ranks + rank`."""
    ray, rank, turn, next_rank = np.unravel_index(cells, table_shape(rays, ranks))
    return ray * ranks + rank, (ray + turn - 1) % rays * ranks + next_rank


def weigh(crossings: Crossings, ranks: Array, learned: Ints, shape: tuple[int, ...]) -> tuple[Ints, Ints]:
    """The edges within the runs of crossings in `learned`, as flat indices into the table, and their weights."""

    def count_share(departures: Ints) -> Ints:
        weights = np.zeros(shape, np.int64)
        count_edges(crossings.rays, ranks, departures, weights)
        return weights

    weights = reduce(np.add, parallel_map(count_share, shares(learned - (0, 1))))
    cells = np.flatnonzero(weights)
    return cells, weights.flat[cells]


def root(normality: Array | float) -> Floats:
    """Normality is averaged by its square root, so that common edges do not drown the rare ones among them."""
    return np.rint(np.sqrt(normality) * PRECISION) / PRECISION


def window_scores(
    crossings: Crossings, ranks: Array, usable: Bools, roots: Floats, still: float, sizes: Sizes
) -> Floats:
    """`-log(1 + normality)` of each usable window. `roots` is the table of edges, `still` the root for no edge."""
    scores, half = np.empty(len(usable)), sizes.pattern // 2

    def score_piece(span: tuple[int, int]) -> None:
        start, stop = span
        low, high = max(start - 2 * half, 0), min(stop + 2 * half, len(usable))
        passed, windows = crossings.passed[low : high + sizes.steps], runs(usable[low:high])
        visits = slice(passed[0], passed[-1])
        means = path_means(crossings.rays[visits], ranks[visits], passed, sizes.steps, roots, still)
        means = moving_average(moving_average(means, windows, half), windows, half)[start - low : stop - low]
        np.subtract(0.0, np.log1p(means * means), out=scores[start:stop])

    parallel_map(score_piece, spans(len(scores), sizes.piece))
    return scores


@kernel
def _turn(ray: int, next_ray: int) -> int:
    change = int(np.int64(next_ray) - np.int64(ray))
    return 1 + (change if abs(change) <= 1 else -1 if change > 0 else 1)


@kernel
def count_edges(rays: Array, ranks: Array, departures: Ints, weights: Ints) -> None:
    """Add to the table `weights` the edge from each visit in the runs of `departures` to the next visit."""
    for run in range(len(departures)):
        for visit in range(departures[run, 0], departures[run, 1]):
            weights[rays[visit], ranks[visit], _turn(rays[visit], rays[visit + 1]), ranks[visit + 1]] += 1


@kernel
def count_still(passed: Ints, windows: Ints, steps: int, query: int) -> int:
    """How many windows with no edge fit side by side in the runs of `windows`."""
    count = free = 0
    for run in range(len(windows)):
        for start in range(windows[run, 0], windows[run, 1]):
            if start >= free and passed[start + steps] - passed[start] < 2:
                count, free = count + 1, start + query
    return count


@kernel
def path_means(rays: Array, ranks: Array, passed: Ints, steps: int, roots: Floats, still: float) -> Floats:
    """Definition 9, divided by the number of edges. `rays` and `ranks` start at crossing `passed[0]`."""
    totals = np.zeros(len(rays))
    total = 0.0
    for visit in range(len(rays) - 1):
        total += roots[rays[visit], ranks[visit], _turn(rays[visit], rays[visit + 1]), ranks[visit + 1]]
        totals[visit + 1] = total
    offset, later = passed[0], passed[steps:]
    means = np.full(len(later), still)
    for start in range(len(means)):
        first, last = passed[start] - offset, later[start] - offset - 1
        if last > first:
            means[start] = np.rint((totals[last] - totals[first]) / (last - first) * PRECISION) / PRECISION
    return means


@kernel
def moving_average(means: Floats, windows: Ints, half: int) -> Floats:
    """The mean over `half` windows on each side, within each run of `windows`."""
    averages = np.zeros(len(means))
    for run in range(len(windows)):
        inside, found = means[windows[run, 0] : windows[run, 1]], averages[windows[run, 0] :]
        total, count = 0.0, min(half, len(inside))
        for start in range(count):
            total += inside[start]
        for start in range(len(inside)):
            if start + half < len(inside):
                total, count = total + inside[start + half], count + 1
            found[start] = np.rint(total / count * PRECISION) / PRECISION
            if start >= half:
                total, count = total - inside[start - half], count - 1
    return averages
