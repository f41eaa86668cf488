"""A counter, up or down, is modelled by its increments, and its band is added up from theirs."""

import numpy as np

from sqlad.arrays import Bools, Floats, Ints
from sqlad.kernels.compiler import kernel
from sqlad.kernels.robust import quantile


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
