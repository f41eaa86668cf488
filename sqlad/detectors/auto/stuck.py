"""A value that stays the same for far longer than it otherwise does."""

import numpy as np

from sqlad.arrays import Bools, Floats, Ints, Singles
from sqlad.kernels.compiler import kernel
from sqlad.kernels.robust import GOLDEN

LEAST_RUN, LEAST_SHARE, RIVALS, MOST = 8, 0.01, 5, 3
"""A stuck value stays for so many rows, such a share of all, and so many times as long as any other run, the
`MOST` longest aside."""
PAUSE, EVEN, PAUSES = 5, 1.05, 3.2
"""A job keeps to a schedule if its pauses have so many rows and differ by under this factor. So many of them on end
are as plain as `RIVALS`, however few runs came before."""
ALIKE = 0.8
"""A run is a habit, as a weekend's zeros are, if the same value is held again for this share of its length."""
TIES = 0.3
"""If this share of the other rows repeat the one before, a stuck run is no longer than the ordinary ones together:
a series that is still but for a few bursts is not stuck between them."""


@kernel
def without_stuck(teach: Bools, values: Floats, seen: Bools, edges: Ints, trained: Bools) -> Bools:
    """A batch's rows to learn from. Stuck ones would make the noise of all others look large."""
    kept = teach.copy()
    for series in range(len(trained)):
        own = slice(edges[series], edges[series + 1])
        plainness, left = stuck_rows(values[own], seen[own]), 0
        for row in range(len(plainness)):
            left += teach[own.start + row] and plainness[row] <= 1
        for row in range(len(plainness) if left >= LEAST_RUN and not trained[series] else 0):
            kept[own.start + row] &= plainness[row] <= 1
    return kept


@kernel
def stuck_rows(values: Floats, seen: Bools) -> Floats:
    """How plainly each row is stuck, from 1 up. A run's first row may be the last good one, and the first run is a
    series yet to begin."""
    size, lengths, starts, start, ties = len(values), np.zeros(MOST + 1, np.int64), np.zeros(MOST + 1, np.int64), 0, 0
    for row in range(1, size + 1):
        if row < size and seen[row] and values[row] == values[row - 1]:
            ties += 1
            continue
        length, first, start, placed = row - start, start, row, False
        for rank in range(MOST + 1 if length > lengths[MOST] else 0):
            placed = placed or length > lengths[rank]
            if placed:
                lengths[rank], starts[rank], length, first = length, first, lengths[rank], starts[rank]
    found, ordinary = np.zeros(size), size
    for rank in range(MOST):
        ordinary -= lengths[rank]
    punctual = lengths[MOST] >= PAUSE and lengths[1] < EVEN * lengths[MOST]
    for rank in range(MOST):
        length, start, alike = lengths[rank], starts[rank], 0
        for other in range(MOST + 1):
            alike += values[starts[other]] == values[start] and lengths[other] >= ALIKE * length
        plainness = (length + 0.5) / max(
            LEAST_RUN, LEAST_SHARE * size, (PAUSES if punctual else RIVALS) * lengths[MOST]
        )
        if start and alike == 1 and size - length >= 2 * LEAST_RUN:
            tied = ties - length >= TIES * (size - length) and not punctual
            for row in range(start + 1, start + length):
                found[row] = min(plainness, ordinary / length) if tied else plainness
    return found


@kernel
def persistence(values: Singles) -> float:
    """From 0 where rows repeat the one before only by chance, as counts do, to 1 where each value is held for long."""
    size, near, far = len(values), 0, 0
    for row in range(1, size):
        near += values[row] != values[row - 1]
        far += values[row] != values[int(row * GOLDEN % 1 * size)]
    return max(1 - (near + 1) / (far + 1), 0.0)
