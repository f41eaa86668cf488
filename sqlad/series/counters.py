"""A counter, up or down, is modelled by its increments, and its band is added up from theirs."""

import numpy as np

from sqlad.arrays import Bools, Floats, Ints
from sqlad.kernels.compiler import kernel
from sqlad.kernels.robust import quantile

TEETH, ALIKE, PUNCTUAL = 8, 2.0, 1.05
"""A sawtooth has at least so many drops. The quartiles of their sizes are within one factor, and those of the times
between them are not within the other: a counter that is reset every day or month is still a counter."""


@kernel
def find_increments(values: Floats, slots: Ints, rows: Ints, modelled: Floats) -> bool:
    """Fill `modelled` with the values, or with a counter's increments per step. Returns whether it is a counter."""
    rises = falls = 0
    for row in rows[1:]:
        rises += values[row] > values[row - 1]
        falls += values[row] < values[row - 1]
    counter = max(rises, falls) >= 10 and min(rises, falls) <= 0.03 * max(rises, falls) + 0.6
    # A steep line is no counter, since its noise does not add up.
    counter = counter and _spread(values, rows, len(rows) // 4) >= 2 * _spread(values, rows, 0)
    sign = 1.0 if rises > falls else -1.0
    counter = counter and not _is_sawtooth(values, slots, sign)
    for row in range(len(values)):
        modelled[row] = values[row]
        if counter and row:
            # The way back from one bad reading is no second fault.
            before, between, own = sign * values[max(row - 2, 0)], sign * values[row - 1], sign * values[row]
            glitch = before <= own and not before <= between <= own
            last = row - 1 - glitch
            modelled[row] = (values[row] - values[last]) / max(slots[row] - slots[last], 1)
    for row in range(len(values) - 1 if counter else 0):
        if not row or slots[row] < slots[row - 1]:
            modelled[row] = modelled[row + 1]
    return counter


@kernel
def _is_sawtooth(values: Floats, slots: Ints, sign: float) -> bool:
    """Whether it goes back by about as much again and again, as a heap does when it is full. Its level matters then."""
    drops, waits, count, last = np.empty(len(values)), np.empty(len(values)), 0, 0
    for row in range(2, len(values) - 1):
        # One bad reading makes no drop.
        before = min(sign * values[row - 2], sign * values[row - 1])
        drop = before - max(sign * values[row], sign * values[row + 1])
        if drop > 0:
            drops[count], waits[count], count, last = drop, slots[row] - slots[last], count + 1, row
    alike = quantile(drops[:count], 0.75) < ALIKE * quantile(drops[:count], 0.25)
    return count >= TEETH and alike and quantile(waits[:count], 0.75) > PUNCTUAL * quantile(waits[:count], 0.25)


@kernel
def _spread(values: Floats, rows: Ints, more: int) -> float:
    """How much the change up to each of `rows` varies, from the row before it or so many `more` back."""
    changes = np.empty(len(rows) - more - 1)
    for index in range(len(changes)):
        row = rows[index + more + 1]
        changes[index] = values[row] - values[row - more - 1]
    return quantile(changes, 0.95) - quantile(changes, 0.05)


@kernel
def accumulate(values: Floats, slots: Ints, seen: Bools, band: Floats, start: int) -> None:
    """A counter is expected at its last good reading plus the expected increments since, which are `band[0]`."""
    for part in range(len(band)):
        band[part, start] = band[part, start + 1]
    first = 0
    while not seen[first] and first + 1 < len(seen):
        first += 1
    last = values[first] - (max(slots[first] - slots[0], first) + 1) * band[0, start + first]
    for row in range(len(values)):
        steps = max(slots[row] - slots[row - 1], 1) if row else 1
        for part in range(len(band)):
            band[part, start + row] = last + steps * band[part, start + row]
        last = values[row] if seen[row] else band[0, start + row]
