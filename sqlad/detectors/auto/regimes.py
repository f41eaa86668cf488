"""Where a flagged change lasts, the series has a new normal. The rows on each side are then judged among themselves.

Against the whole series, a long stretch after such a change looks odd, and so may the rows before it.
"""

import math

import numpy as np

from sqlad.arrays import Bools, Floats, Ints, Singles
from sqlad.detectors.auto.extent import BARELY, BELOW_PEAK, SUSPECT, next_run
from sqlad.detectors.auto.residuals import AGAINST_ALL, RAW
from sqlad.kernels.compiler import kernel
from sqlad.kernels.robust import moving_mean, quantile

FEWEST = 12
"""The rows that a regime needs."""
SIDE, BLOCKS = 5, 64
"""Such a part of the series is compared on each side of a run. Roughness and swing are taken over such a part."""
TAIL, APART = 0.1, 1.5
"""Without this share at each end, the two sides' middles must lie so many times as far apart as they reach."""
SETTLING, FIRST_ROWS = 150, (3, 24)
"""An event keeps such a part of the series after the change, within these rows."""


@kernel
def find_regimes(odds: Floats, table: Singles, joined: Bools, edges: Ints, periods: Ints, trained: Bools) -> Ints:
    """Rows of (start, stop) for the regimes of the series that have several. Each change is flagged, in place.

    Training rows say what is normal, so a series with such has one regime.
    """
    regimes, count = np.empty((len(odds) // FEWEST + 1, 2), np.int64), 0
    for series in range(len(periods)):
        first, last = edges[series], edges[series + 1]
        own, size, settled, stop = odds[first:last], last - first, 0, 0
        traits = np.empty((0, size))
        while stop < size and not trained[series]:
            start, stop, peak = next_run(own, joined[first:last], stop, SUSPECT)
            if peak < 0 or start < settled:
                continue
            if not len(traits):
                traits = _traits(table[AGAINST_ALL, first:last], table[RAW, first:last], periods[series])
            first_flag, last_flag = start, stop
            while own[first_flag] < 0:
                first_flag += 1
            while own[last_flag - 1] < 0:
                last_flag -= 1
            begin, end = _change(traits, settled, first_flag, last_flag)
            if begin < end:
                # A change in texture shows late, so its own rows may have no flag.
                for row in range((begin + end) // 2, end if end <= first_flag else 0):
                    own[row] = BELOW_PEAK * peak
                regimes[count, 0], regimes[count, 1] = first + settled, first + begin
                count, settled = count + (begin - settled >= FEWEST), end
        if settled and size - settled >= FEWEST:
            regimes[count, 0], regimes[count, 1] = first + settled, last
            count += 1
    return regimes[:count]


@kernel
def cleared(odds: Floats, again: Floats, joined: Bools) -> Floats:
    """Flagged rows that have no flag `again`, in their own regime, go just under even odds, in their order.

    A row that only just fails keeps its flag, unless it is the echo of one that passes.
    """
    stop = 0
    while stop < len(odds):
        start, stop, _ = next_run(odds, joined, stop, SUSPECT)
        least = -BARELY / 2
        for row in range(start, stop):
            least = 0.0 if again[row] >= 0 else least
        for row in range(start, stop):
            if odds[row] >= 0 and again[row] < least:
                odds[row] = -1 / (1 + odds[row])
    return odds


@kernel
def _traits(levels: Singles, values: Singles, period: int) -> Floats:
    """Each row's level, roughness and swing. Roots are averaged, so that a spike counts for little."""
    size = len(values)
    traits, width = np.empty((3, size)), max(size // BLOCKS, FEWEST // 2)
    width = -(-width // period) * period if 0 < period <= 4 * width else width
    for row in range(size):
        traits[0, row], traits[1, row] = levels[row], math.sqrt(abs(values[row] - values[abs(row - 1)]))
        traits[2, row] = values[row]
    means = moving_mean(traits[2], width)
    for row in range(size):
        traits[2, row] = math.sqrt(abs(values[row] - means[row]))
    for trait in range(1, 3):
        means = moving_mean(traits[trait], width)
        for row in range(size):
            traits[trait, row] = means[row]
    return traits


@kernel
def _change(traits: Floats, settled: int, start: int, stop: int) -> tuple[int, int]:
    """The rows in which a trait goes from what it was before some flags to what it is after them, if one does."""
    size = traits.shape[1]
    earliest, latest = max(start - size // SIDE, settled), min(stop + size // SIDE, size)
    for trait in range(len(traits) if min(start - earliest, latest - stop) >= FEWEST else 0):
        own = traits[trait]
        before, after = own[earliest:start], own[stop:latest]
        old, new = quantile(before, 0.5), quantile(after, 0.5)
        sign = 1 if new > old else -1
        left, reached = quantile(before, 0.5 + sign * (0.5 - TAIL)), quantile(after, 0.5 - sign * (0.5 - TAIL))
        if abs(new - old) > APART * (abs(left - old) + abs(new - reached)) + 0.1:
            end = start
            while sign * (own[end] - reached) < 0:
                end += 1
            begin = end
            while sign * (own[begin - 1] - left) > 0:
                begin -= 1
            end = min(end + min(max(size // SETTLING, FIRST_ROWS[0]), FIRST_ROWS[1]), size)
            # An outage that ends in a new normal is one fault to its end.
            if end < stop and abs(quantile(own[end:stop], 0.5) - new) > abs(new - old) / 2:
                break
            return begin, end
    return 0, 0
