"""Spikes that stand clear of light-tailed noise. The judge takes several alike for their series' way of behaving."""

import math

from sqlad.arrays import Floats, Ints, Singles
from sqlad.detectors.auto.evidence import TIED, TRAINED
from sqlad.detectors.auto.plain import MOST, STEEPNESS
from sqlad.detectors.auto.residuals import AGAINST_NINE, AGAINST_RANGE
from sqlad.detectors.auto.stuck import TIES
from sqlad.kernels.compiler import kernel

NOISE, FAR, VISIBLE = 4.0, 7.0, 0.5
"""Noise reaches so many deviations. A spike is so many out, and such a share of the values' usual range."""
BETWEEN, STRAYS = 0.25, 1 / 4000
"""So many rows for each spike, and such a share of all, may lie between the two. Heavy tails put far more there."""
MOST_SPIKES = 0.03
"""A larger share of the rows is no fault."""


@kernel
def raise_outliers(odds: Floats, table: Singles, facts: Singles, edges: Ints) -> None:
    """In place, for each series of a batch. With training rows, spikes that follow them have no equals there."""
    for series in range(len(facts)):
        first, last, spikes, between = edges[series], edges[series + 1], 0, 0
        for row in range(first, last):
            size = min(abs(table[0, row]), abs(table[AGAINST_NINE, row]))
            spikes += (size > FAR) & (abs(table[AGAINST_RANGE, row]) > VISIBLE)
            between += (size > NOISE) & (size <= FAR)
        clear = 2 <= spikes <= 2 + MOST_SPIKES * (last - first) and between <= BETWEEN * spikes + STRAYS * (
            last - first
        )
        if not clear or facts[series, TIED] >= TIES or facts[series, TRAINED]:
            continue
        for row in range(first, last):
            size = min(abs(table[0, row]), abs(table[AGAINST_NINE, row]))
            if size > FAR and abs(table[AGAINST_RANGE, row]) > VISIBLE:
                odds[row] = max(odds[row], min(STEEPNESS * math.log(size / FAR), MOST))
