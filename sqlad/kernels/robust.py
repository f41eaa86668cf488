"""Quantiles and moving statistics that a few wild values do not disturb. Every value must be finite."""

import numpy as np

from sqlad.arrays import Bools, Floats, Ints, Singles
from sqlad.kernels.compiler import kernel, vector_kernel
from sqlad.kernels.lanes import LANES, greater, lesser, load, store

GOLDEN = 0.6180339887498949
BRIDGE_ROWS = 15


@kernel
def sample_rows(wanted: Bools, most: int) -> Ints:
    """Up to `most` of the wanted rows, rising, evenly spread, and jittered so as not to fall in step with a period."""
    rows, count = np.empty(len(wanted) + 1, np.int64), 0
    for row in range(len(wanted)):
        rows[count] = row
        count += wanted[row]
    if count <= most:
        return rows[:count]
    for index in range(most):
        rows[index] = rows[int((index + index * GOLDEN % 1) * count / most)]
    return rows[:most]


@vector_kernel
def quantile(values: Floats, share: float) -> float:
    """The value of the nearest rank, or 0 for no values.

    The range that holds it is narrowed by counting, which vectorises where moving values about does not.
    """
    if not len(values):
        return 0.0
    rank, first, last = np.int64(share * (len(values) - 1) + 0.5), 0, len(values) - 1
    low = high = values[0]
    for index in range(len(values)):
        low, high = min(low, values[index]), max(high, values[index])
    # `low` and `high` are the values of ranks `first` and `last`, and each pass leaves out at least one of the two.
    for _ in range(len(values)):
        if low == high or not first < rank < last:
            break
        pivot = low + (high - low) * min(max((rank - first) / (last - first), 0.1), 0.9)
        pivot, count, below, above = pivot if pivot < high else low, 0, low, high
        for index in range(len(values)):
            value = values[index]
            count += value <= pivot
            below, above = max(below, value if value <= pivot else low), min(above, high if value <= pivot else value)
        low, first, high, last = (low, first, below, count - 1) if rank < count else (above, count, high, last)
    return high if rank == last else low


@kernel
def taken(values: Floats, rows: Ints) -> Floats:
    found = np.empty(len(rows))
    for index in range(len(rows)):
        found[index] = values[rows[index]]
    return found


@kernel
def columns_to_sort(rows: int, columns: int) -> Singles:
    """Zeros, with as many more columns as `sort_columns` needs."""
    return np.zeros((rows, -(-columns // LANES) * LANES), np.float32)


@vector_kernel
def sort_columns(table: Singles) -> None:
    """Sort `LANES` columns at once, in place, with Batcher's network: its steps do not depend on the values."""
    count, width = table.shape
    run = 1
    while run < count:
        gap = run
        while gap:
            for first in range(gap & (run - 1), count - gap, 2 * gap):
                if first ^ (first + gap) < 2 * run:
                    for at in range(first * width, min(first + gap, count - gap) * width, LANES):
                        one, other = load(table, at), load(table, at + gap * width)
                        store(table, at, lesser(one, other))
                        store(table, at + gap * width, greater(one, other))
            gap //= 2
        run *= 2


@vector_kernel
def middle_of_three(one: float, two: float, three: float) -> float:
    low, high = (one, two) if one < two else (two, one)
    high = high if high < three else three
    return low if low > high else high


@vector_kernel
def _in_order(one: float, two: float, three: float) -> tuple[float, float, float]:
    low, high = (one, two) if one < two else (two, one)
    return low if low < three else three, middle_of_three(one, two, three), high if high > three else three


@vector_kernel
def middle_of_nine(a: float, b: float, c: float, d: float, e: float, f: float, g: float, h: float, i: float) -> float:
    first, second, third = _in_order(a, b, c), _in_order(d, e, f), _in_order(g, h, i)
    return middle_of_three(
        _in_order(first[0], second[0], third[0])[2],
        middle_of_three(first[1], second[1], third[1]),
        _in_order(first[2], second[2], third[2])[0],
    )


@vector_kernel
def _ordered(one: float, other: float) -> tuple[float, float]:
    return one if one < other else other, one if one > other else other


@vector_kernel
def _four_in_order(a: float, b: float, c: float, d: float) -> tuple[float, float, float, float]:
    (a, b), (c, d) = _ordered(a, b), _ordered(c, d)
    (a, c), (b, d) = _ordered(a, c), _ordered(b, d)
    b, c = _ordered(b, c)
    return a, b, c, d


@vector_kernel
def middles_of_eight(
    a: float, b: float, c: float, d: float, e: float, f: float, g: float, h: float
) -> tuple[float, float]:
    """The fourth and the fifth. Set against each other in reverse, two sorted halves part into the low and the high."""
    (a, b, c, d), (e, f, g, h) = _four_in_order(a, b, c, d), _four_in_order(e, f, g, h)
    (a, h), (b, g), (c, f), (d, e) = _ordered(a, h), _ordered(b, g), _ordered(c, f), _ordered(d, e)
    return _four_in_order(a, b, c, d)[3], _four_in_order(e, f, g, h)[0]


@vector_kernel
def agreed(one: float, other: float) -> float:
    """The smaller of two changes in one direction; 0 if they disagree."""
    return middle_of_three(one, other, 0.0)


@vector_kernel
def median_of_three(values: Floats) -> Floats:
    medians = np.empty(len(values))
    for row in range(len(values) - 2):
        medians[row + 1] = middle_of_three(values[row], values[row + 1], values[row + 2])
    medians[0], medians[-1] = values[0], values[-1]
    return medians


@kernel
def _borne_out(before: float, one: float, other: float, after: float) -> float:
    """Of four levels in a row: as much of the middle change as either of the others agrees with."""
    early, late = agreed(one - other, before - one), agreed(one - other, other - after)
    return early if abs(early) > abs(late) else late


@vector_kernel
def spaced_median(values: Floats, spacing: int) -> Floats:
    """The median of nine rows `spacing` apart, or as far apart as fit. It keeps the edge of a step.

    Near an end the last full median goes on, with as much of its slope as a stretch beside it bears out.
    """
    size = len(values)
    medians, gap = np.empty(size), min(spacing, (size - 1) // 8)
    if not gap:
        medians.fill(quantile(values, 0.5))
        return medians
    reach = 4 * gap
    a, b, c, d = values[gap:], values[2 * gap :], values[3 * gap :], values[reach:]
    e, f, g, h = values[5 * gap :], values[6 * gap :], values[7 * gap :], values[8 * gap :]
    inner = medians[reach : size - reach]
    for row in range(len(inner)):
        inner[row] = middle_of_nine(values[row], a[row], b[row], c[row], d[row], e[row], f[row], g[row], h[row])
    lag, first, last = min(3 * gap, (len(inner) - 1) // 2), 0.0, 0.0
    if lag >= 2 * gap:
        edge = middle_of_three(values[0], values[gap], values[2 * gap])
        first = _borne_out(edge, inner[0], inner[lag], inner[2 * lag]) / lag
        edge = middle_of_three(values[-1], values[-1 - gap], values[-1 - 2 * gap])
        last = _borne_out(edge, inner[-1], inner[-1 - lag], inner[-1 - 2 * lag]) / lag
    for row in range(reach):
        medians[row] = inner[0] + first * (reach - row)
        medians[size - 1 - row] = inner[-1] + last * (reach - row)
    return medians


@kernel
def moving_median(values: Floats, reach: int) -> Floats:
    """Close to the median of `reach` rows on each side, in a time that hardly depends on it: medians of medians."""
    widest, divisor = max(min((reach + 2) // 4, (len(values) - 1) // 8), 1), 1
    while widest >= 2 * divisor:
        divisor *= 4
    while divisor:
        values = spaced_median(values, max(widest // divisor, 1))
        divisor //= 4
    return values


@kernel
def moving_mean(values: Floats, width: int) -> Floats:
    """The mean of the `width` rows round each row. Near an end, the first or last such mean goes on."""
    size = len(values)
    width = max(min(width, size), 1)
    means, total, half = np.empty(size), 0.0, width // 2
    for row in range(width - 1):
        total += values[row]
    for start in range(size - width + 1):
        total += values[start + width - 1]
        means[start + half] = total * (1 / width)
        total -= values[start]
    for row in range(half):
        means[row] = means[half]
    for row in range(size - width + half + 1, size):
        means[row] = means[size - width + half]
    return means


@vector_kernel
def widened(values: Floats, step: int) -> Floats:
    """The largest of each row and the rows `step` before and after it. Steps of 1, 3, 9, ... give a moving maximum."""
    size = len(values)
    step, largest = min(step, size), np.empty(size)
    for row in range(step):
        largest[row] = values[row] if values[row] > values[0] else values[0]
    own, later = values[step:], largest[step:]
    for row in range(size - step):
        later[row] = own[row] if own[row] > values[row] else values[row]
    for row in range(size - step):
        largest[row] = largest[row] if largest[row] > own[row] else own[row]
    for row in range(size - step, size):
        largest[row] = largest[row] if largest[row] > values[-1] else values[-1]
    return largest


@kernel
def bridge_over(values: Floats, kept: Bools) -> None:
    """In place, rows that are not kept take the median of the kept ones before them, or at the start after them."""
    recent, count = np.empty(BRIDGE_ROWS), 0
    for row in range(len(values)):
        if kept[row]:
            recent[count] = values[row]
            count += 1
            if count == BRIDGE_ROWS:
                break
    slot = 0
    for row in range(len(values)):
        if kept[row]:
            recent[slot] = values[row]
            slot = slot + 1 if slot + 1 < BRIDGE_ROWS else 0
        elif row and not kept[row - 1]:
            values[row] = values[row - 1]
        else:
            values[row] = quantile(recent[:count], 0.5)
