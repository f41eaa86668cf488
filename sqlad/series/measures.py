"""How well scores find labelled stretches. Each takes one score and one label per row, with some label true."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from sqlad.arrays import Bools, Floats, Ints
from sqlad.kernels.parallel import checkpoint

WIDEST_BUFFER = 100
THRESHOLDS = 250


def stretches(labels: Bools) -> tuple[Ints, Ints]:
    """The first and last row of each run of true labels."""
    rows = np.flatnonzero(labels)
    breaks = np.diff(rows) > 1
    return rows[np.concatenate(([True], breaks))], rows[np.concatenate((breaks, [True]))]


def areas(scores: Floats, labels: Bools) -> tuple[float, float]:
    """The area under the ROC curve, and the average precision. Tied scores pass a threshold together."""
    levels, level_of_row = np.unique(-scores, return_inverse=True)
    hits, misses = (np.bincount(level_of_row[rows], minlength=len(levels)) for rows in (labels, ~labels))
    found, false = np.cumsum(hits), np.cumsum(misses)
    roc = misses @ (found - hits / 2) / (float(found[-1]) * false[-1]) if false[-1] else np.nan
    return float(roc), float(hits @ (found / (found + false)) / found[-1])


def vus_pr(scores: Floats, labels: Bools) -> float:
    """Range-aware average precision, averaged over buffers of 0 to 100 rows round each stretch.

    Paparrizos et al., "Volume Under the Surface", PVLDB 15(11), 2022.
    """
    size = len(scores)
    thresholds = np.sort(-scores)[np.linspace(0, size - 1, THRESHOLDS).astype(np.int64)]
    levels = np.searchsorted(thresholds, -scores)

    def passing(row_levels: Ints, weights: Floats | None = None) -> Floats:
        return np.cumsum(np.bincount(row_levels, weights, THRESHOLDS), dtype=np.float64)

    firsts, lasts = stretches(labels)
    near, nearest, second = _surroundings(labels, firsts, lasts)
    flagged, inside = passing(levels), passing(levels[labels])
    best = np.minimum.reduceat(np.where(labels, levels, THRESHOLDS), firsts)
    volume = 0.0
    for buffer in range(WIDEST_BUFFER + 1):
        checkpoint()
        reach = buffer // 2
        within = nearest <= reach
        # Credit from two stretches always adds up to more than the cap of 1.
        credit = np.where(second[within] <= reach, 1.0, np.sqrt(1 - nearest[within] / max(buffer, 1)))
        partial = passing(levels[near[within]], credit)
        best = np.minimum(best, levels[np.maximum(firsts - reach, 0)])
        best = np.minimum(best, levels[np.minimum(lasts + reach, size - 1)])
        groups = np.flatnonzero(np.concatenate(([True], firsts[1:] - lasts[:-1] > 2 * reach)))
        touched = passing(np.minimum.reduceat(best, groups)) / len(groups)
        recall = touched * np.minimum((inside + partial) / (inside[-1] + partial / 2), 1)
        volume += float(np.diff(recall, prepend=0) @ ((inside + partial) / flagged))
    return volume / (WIDEST_BUFFER + 1)


def _surroundings(labels: Bools, firsts: Ints, lasts: Ints) -> tuple[Ints, Floats, Floats]:
    """The unlabelled rows inside the widest buffer, and their distances to the two nearest stretches."""
    rows = np.flatnonzero(~labels)
    following = np.searchsorted(firsts, rows)
    ahead, behind = np.concatenate((firsts, [np.inf] * 2)), np.concatenate(([-np.inf] * 2, lasts))
    close = np.minimum(ahead[following] - rows, rows - behind[following + 1]) <= WIDEST_BUFFER // 2
    rows, following = rows[close], following[close]
    edges = np.array([ahead[following], ahead[following + 1], behind[following], behind[following + 1]])
    nearest, second = np.sort(np.abs(edges - rows), axis=0)[:2]
    return rows, nearest, second


def at_k(scores: Floats, labels: Bools, length: int | None) -> tuple[float, float]:
    """Precision and recall of the top k windows, where k is the number of stretches.

    Precision passes over a window on a stretch already found. Recall is GraphSAD's Recall@1, which does not.
    """
    firsts, lasts = stretches(labels)
    count = len(firsts)
    length = length or int(np.median(lasts - firsts + 1))

    def touched(peak: int) -> range:
        return range(np.searchsorted(lasts, peak - length // 2), np.searchsorted(firsts, peak + length // 2, "right"))

    order = np.argsort(-scores, kind="stable")
    recalled = {stretch for peak in islice(_peaks(scores, order, length), count) for stretch in touched(peak)}
    found: set[int] = set()
    false_alarms = 0
    for peak in _peaks(scores, order, length):
        hit = touched(peak)
        found.update(islice((stretch for stretch in hit if stretch not in found), 1))
        false_alarms += not hit
        if len(found) + false_alarms == count:
            break
    return len(found) / count, len(recalled) / count


def _peaks(scores: Floats, order: Ints, length: int) -> Iterator[int]:
    """The highest rows, `length` apart. A flat top counts at its middle."""
    free = np.ones(len(scores), np.bool_)
    for row in order:
        if free[row]:
            checkpoint()
            peak = int(row + np.flatnonzero(scores[row : row + length] == scores[row])[-1] // 2)
            free[max(peak - length + 1, 0) : peak + length] = False
            yield peak
