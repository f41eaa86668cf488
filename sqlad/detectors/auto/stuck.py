"""A value that stays the same for far longer than it otherwise does."""

import numpy as np

from sqlad.arrays import Bools, Floats, Ints
from sqlad.kernels.compiler import kernel

LEAST_RUN, LEAST_SHARE, RIVALS, TIES = 8, 0.01, 5, 0.3
"""A stuck value stays for so many rows, such a share of all, and so many times as long as the third longest other run.
Of the other rows, under that share repeat the one before."""


@kernel
def without_stuck(teach: Bools, values: Floats, seen: Bools, edges: Ints, trained: Bools) -> Bools:
    """A batch's rows to learn from. Stuck ones would make the noise of all others look large."""
    kept = teach.copy()
    for series in range(len(trained)):
        own = slice(edges[series], edges[series + 1])
        size, start, stop = stuck_run(values[own], seen[own])
        if size > 1 and not trained[series]:
            left = 0
            for row in range(own.start, own.stop):
                left += teach[row] and not start <= row - own.start < stop
            for row in range(start, stop if left >= LEAST_RUN else start):
                kept[own.start + row] = False
    return kept


@kernel
def stuck_run(values: Floats, seen: Bools) -> tuple[float, int, int]:
    """How plain the longest run of one value is, from 1 up, and its rows. The first run is a series yet to begin."""
    lengths, start, stop, ties = np.zeros(4, np.int64), 0, 0, 0
    for row in range(1, len(values) + 1):
        if row < len(values) and seen[row] and values[row] == values[row - 1]:
            ties += 1
            continue
        length, start = row - start, row
        stop = row if length > lengths[0] else stop
        for rank in range(len(lengths)):
            lengths[rank], length = max(lengths[rank], length), min(lengths[rank], length)
    longest, others = lengths[0], len(values) - lengths[0]
    if stop == longest or others < 2 * LEAST_RUN or ties - longest >= TIES * others:
        return 0.0, 0, 0
    return (longest + 0.5) / max(LEAST_RUN, LEAST_SHARE * len(values), RIVALS * lengths[3]), stop - longest, stop
