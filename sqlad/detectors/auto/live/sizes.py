"""How large a row's move looks on a plot of the series, and beside the errors just before it.

The spread follows the level and the latest noise, so many spreads may yet be a move that nobody would notice.
"""

import math
from typing import Any

from sqlad.arrays import Floats, Singles
from sqlad.detectors.auto.live.peaks import against, squashed
from sqlad.kernels.compiler import kernel
from sqlad.kernels.robust import middle_of_nine, middle_of_three

ABSOLUTE, SIZES, COMPARISONS = 6, 8, 9
"""How many measures are in the values' own unit, how many there are, and how many features `compare` gives."""
RECENT_FADINGS = (0.1, 0.02, 0.003)
Z_LAG, VALUE_LAG = 4, 12
"""The rows before an error or an extreme value counts against later ones, lest a fault's start hide its height."""


@kernel
def _median_before(values: Floats, row: int) -> float:
    if row < 9:
        return float(values[0])
    last = values[row - 9 : row]
    return middle_of_nine(last[0], last[1], last[2], last[3], last[4], last[5], last[6], last[7], last[8])


@kernel
def measure_sizes(
    state: Any, values: Floats, row: int, value: float, outlook: Any, mean: float, over: bool, sizes: Floats
) -> None:
    """`over` says that a fault has just ended, so that the latest rows are no standard."""
    error, residual = value - outlook.expected, value - outlook.slow
    sizes[0], sizes[1], sizes[2] = residual, error, value - mean
    if over or row < 3:
        sizes[3] = sizes[4] = sizes[5] = error
    else:
        sizes[3] = value - _median_before(values, row)
        sizes[4] = (value + values[row - 1] + values[row - 2]) / 3 - _median_before(values, row - 3)
        sizes[5] = middle_of_three(residual, state.residuals[0], state.residuals[1])
    cushion = abs(mean) / 20 + outlook.spread
    sizes[6] = 20 * (math.log(abs(value) + cushion) - math.log(abs(outlook.expected) + cushion))
    sizes[7] = 8 * error / outlook.spread / (state.recent[1] + 1)


@kernel
def compare(state: Any, value: float, outlook: Any, found: Singles) -> None:
    """The row's error against the latest roughness and the largest recent errors, and the row against two ranges."""
    z, residual = abs(value - outlook.expected) / outlook.spread, value - outlook.slow
    for index in range(2):
        found[index] = squashed(2 * z / (state.roughness[index] + 0.1))
        low, high = state.ranges[index, 0], state.ranges[index, 1]
        width = max(high - low, 0.0) + outlook.spread
        beyond = value - high if residual > 0 else low - value
        found[2 + index], found[4 + index] = against(abs(residual), width / 2), beyond / (width / 2 + abs(beyond))
    for index in range(len(RECENT_FADINGS)):
        found[6 + index] = against(z, state.recent[index] + 1)


@kernel
def remember(state: Any, values: Floats, row: int, value: float, outlook: Any, mean: float, fading: float) -> None:
    """The first range is that of ordinary rows, and the second that of all. Both shrink towards the mean."""
    for index in range(2):
        edges, gain = state.ranges[index], 1.0 if state.age == 1 else (1 if index else 4) / fading
        newest = values[max(row - VALUE_LAG, 0)] if index else mean if outlook.odd else value
        edges[0] = min(edges[0] + (mean - edges[0]) * gain, newest)
        edges[1] = max(edges[1] + (mean - edges[1]) * gain, newest)
    for index in range(Z_LAG - 1, 0, -1):
        state.latest_z[index] = state.latest_z[index - 1]
    state.latest_z[0] = (value - outlook.expected) / outlook.spread
    for index, gain in enumerate(RECENT_FADINGS):
        state.recent[index] = max(state.recent[index] * (1 - gain), min(abs(state.latest_z[Z_LAG - 1]), 1e3))
    state.residuals[0], state.residuals[1] = value - outlook.slow, state.residuals[0]
