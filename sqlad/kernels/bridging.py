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
def mismatch(values: Floats, seen: Bools, start: int, stop: int, shift: int, stride: int) -> float:
    """The variance of the difference between a hole's surroundings and those `shift` rows away."""
    if start + shift < 0 or stop + shift > len(values):
        return np.inf
    for row in range(start + shift, stop + shift):
        if not seen[row]:
            return np.inf
    count, total, squares = 0, 0.0, 0.0
    for place in range(2 * CONTEXT):
        row = start - 1 - place // 2 * stride if place % 2 else stop + place // 2 * stride
        if min(row, row + shift) >= 0 and max(row, row + shift) < len(values) and seen[row] and seen[row + shift]:
            difference = values[row] - values[row + shift]
            count, total, squares = count + 1, total + difference, squares + difference * difference
    return (squares - total * total / count) / (count - 1) if count >= CONTEXT // 2 else np.inf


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
    for candidate in range(-nearby - PERIODS, nearby + PERIODS + 1):
        shift = candidate * spacing
        if abs(candidate) > nearby:
            shift = (candidate - nearby if candidate > 0 else candidate + nearby) * length
        cost = mismatch(values, seen, start, stop, shift, stride)
        worst = 0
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
