"""Fill short holes from the nearby stretch that looks most like their surroundings.

A straight line across a hole would itself be a wrong shape.
"""

import numpy as np

from sqlad.arrays import Bools, Floats, Ints
from sqlad.kernels.compiler import kernel

CONTEXT = 16
DONORS = 3
SHIFTS_PER_ROW = 64
PERIODS = 4
EDGE = 3


@kernel
def straight_lines(values: Floats, places: Ints) -> Floats:
    """The values at their places, which rise from 0, and straight lines between them."""
    filled = np.empty(places[-1] + 1)
    for row in range(len(places)):
        filled[places[row]] = values[row]
        for step in range(1, places[row] - places[row - 1]):
            slope = (values[row] - values[row - 1]) / (places[row] - places[row - 1])
            filled[places[row - 1] + step] = slope * step + values[row - 1]
    return filled


@kernel
def mismatches(
    values: Floats, seen: Bools, start: int, stop: int, stride: int, first: int, spacing: int, costs: Floats
) -> None:
    """The variance of the difference between a hole's surroundings and those at each shift from `first` on."""
    sums = np.zeros((3, len(costs)))
    counts, totals, squares = sums[0], sums[1], sums[2]
    for place in range(2 * CONTEXT):
        row = start - 1 - place // 2 * stride if place % 2 else stop + place // 2 * stride
        if not (0 <= row < len(values) and seen[row]):
            continue
        own, other = values[row], row + first
        # All shifts take one row in turn, which vectorises.
        for step in range(max(-(other // spacing), 0), min(-((other - len(values)) // spacing), len(costs))):
            at, index = np.uint64(other + step * spacing), np.uint64(step)
            difference = (own - values[at]) * seen[at]
            counts[index] += seen[at]
            totals[index] += difference
            squares[index] += difference * difference
    for step in range(len(costs)):
        shift, count = first + step * spacing, counts[step]
        whole, row = count >= CONTEXT // 2 and start + shift >= 0 and stop + shift <= len(values), start
        while whole and row < stop:
            whole, row = seen[row + shift], row + 1
        costs[step] = (squares[step] - totals[step] * totals[step] / count) / (count - 1) if whole else np.inf


@kernel
def edge_offset(values: Floats, seen: Bools, first: int, direction: int, shift: int) -> float:
    """How far the rows on one side of a hole lie above the donor's."""
    count, total = 0, 0.0
    for place in range(CONTEXT):
        row = first + direction * place
        inside = min(row, row + shift) >= 0 and max(row, row + shift) < len(values)
        if count < EDGE and inside and seen[row] and seen[row + shift]:
            count, total = count + 1, total + values[row] - values[row + shift]
    return total / count if count else values[first] - values[min(max(first + shift, 0), len(values) - 1)]


@kernel
def bridge_each(values: Floats, seen: Bools, holes: Ints, edges: Ints, lengths: Ints, filled: Floats) -> None:
    """`bridge` each hole of a group of series, given as a row of (start, stop, series), from its own series."""
    for hole in range(len(holes)):
        series = holes[hole, 2]
        first, last = edges[series], edges[series + 1]
        start, stop = holes[hole, 0] - first, holes[hole, 1] - first
        bridge(values[first:last], seen[first:last], start, stop, lengths[series], filled[first:last])


@kernel
def bridge(values: Floats, seen: Bools, start: int, stop: int, length: int, filled: Floats) -> None:
    """Write a hole of `values`, which holds a straight line there, into `filled`, unless it has no donor."""
    size = stop - start
    stride = max(1, min(size, length // 2) // 8)
    reach = 2 * length + 2 * size + CONTEXT
    # The search costs the same per missing row, however long the period.
    spacing = max(1, 2 * reach // (SHIFTS_PER_ROW * size))
    nearby = reach // spacing
    costs, shifts, trials = np.empty(DONORS), np.empty(DONORS, np.int64), np.empty((DONORS, size))
    costs[:] = np.inf
    found = np.empty(max(2 * nearby + 1, PERIODS))
    for first, step, count in (
        (-PERIODS * length, length, PERIODS),
        (-nearby * spacing, spacing, 2 * nearby + 1),
        (length, length, PERIODS),
    ):
        mismatches(values, seen, start, stop, stride, first, step, found[:count])
        for candidate in range(count):
            shift, cost, worst = first + candidate * step, found[candidate], 0
            for donor in range(DONORS):
                worst = donor if costs[donor] > costs[worst] else worst
                cost = np.inf if costs[donor] < np.inf and shifts[donor] == shift else cost
            if cost < costs[worst]:
                costs[worst], shifts[worst] = cost, shift

    best = 0
    for donor in range(DONORS):
        best = donor if costs[donor] < costs[best] else best
        if costs[donor] < np.inf:
            before = edge_offset(values, seen, start - 1, -1, shifts[donor])
            after = edge_offset(values, seen, stop, 1, shifts[donor])
            for place in range(size):
                offset = before + (after - before) * (place + 1) / (size + 1)
                trials[donor, place] = values[start + place + shifts[donor]] + offset
    if costs[best] == np.inf:
        return

    # Of donors that fit about as well, take the most ordinary, so that no anomaly is copied into the hole.
    chosen, least = best, np.inf
    for donor in range(DONORS):
        apart = 0.0
        for other in range(DONORS):
            if max(costs[donor], costs[other]) <= 4 * costs[best]:
                for place in range(size):
                    apart += (trials[donor, place] - trials[other, place]) ** 2
        if costs[donor] <= 4 * costs[best] and apart < least:
            chosen, least = donor, apart
    for place in range(size):
        filled[start + place] = trials[chosen, place]
