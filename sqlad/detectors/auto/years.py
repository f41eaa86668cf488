"""Evidence against a fault: the series goes this far, this way, within a few days of this date in most years.

A summer break stands out from all other rows even where it is expected, and a feast that moves is never expected.
"""

import math

import numpy as np

from sqlad.arrays import Bools, Floats, Ints, Singles
from sqlad.detectors.auto.schedules import AGREED, LEAST, NOISE, PEERS, SURE
from sqlad.detectors.auto.shifts import logarithms, without_season
from sqlad.kernels.compiler import kernel
from sqlad.kernels.robust import moving_mean, quantile
from sqlad.series.calendar import DAY_SECONDS, YEAR_SECONDS

SLACK = 7 * DAY_SECONDS
"""A feast may move so far. Rows may be as far apart, and no nearer than a day."""
LEAST_YEARS = 1.7
LOOSE, STRAY = 0.3, 2.0
"""A row may go further than other years by this share of how far they go, and so many deviations."""


@kernel
def measure_years(values: Floats, seen: Bools, clock: Floats, step: float, found: Singles) -> None:
    """Lower `found` where other years went far up or down, for the rows that go no further."""
    size = len(clock)
    if not DAY_SECONDS <= step <= SLACK or size * step < LEAST_YEARS * YEAR_SECONDS:
        return
    year, reach, slots = YEAR_SECONDS / step, int(SLACK / step), np.empty(size, np.int64)
    logs, heights = without_season(logarithms(values), seen, reach), np.empty(size)
    for row in range(size):
        slots[row] = min(max(int((clock[row] - clock[0]) / step + 0.5), 0), 4 * size)
        heights[row] = abs(logs[row] - logs[abs(row - 1)])
    trend, unit = moving_mean(logs, int(year)), quantile(heights, 0.5) + LEAST**2
    furthest, beyond = np.zeros(size), np.zeros(size)
    for side in (1, -1):
        for row in range(size):
            heights[row] = side * (logs[row] - trend[row]) / unit
        peers = _in_other_years(heights, slots, year, reach)
        for row in range(size):
            furthest[row] = max(furthest[row], peers[row])
            beyond[row] = max(beyond[row], (heights[row] - peers[row]) / (LOOSE * abs(peers[row]) + STRAY))
    usual, trust = NOISE * (quantile(furthest, 0.5) + LEAST), min(size / year - 1, 2.0) / 2
    for row in range(size):
        if furthest[row] > usual:
            plainly = min(2 * math.log(furthest[row] / usual), 1.0)
            found[row] = min(found[row], -SURE * trust * plainly / (1 + beyond[row] ** 4))


@kernel
def _in_other_years(heights: Floats, slots: Ints, year: float, reach: int) -> Floats:
    """For each row, what most of the nearest years reach within so many slots of its date; 0 if there are none."""
    count = 0
    for slot in slots:
        count = max(count, slot + 1)
    peaks, peers, found = np.full(count, -math.inf), np.empty(PEERS), np.empty(len(heights))
    for row in range(len(heights)):
        for near in range(max(slots[row] - reach, 0), min(slots[row] + reach + 1, count)):
            peaks[near] = max(peaks[near], heights[row])
    for row in range(len(heights)):
        known = 0
        for turn in range(2 * PEERS):
            other = slots[row] + int((turn // 2 + 1) * year + 0.5) * (2 * (turn % 2) - 1)
            if 0 <= other < count and known < PEERS and peaks[other] > -math.inf:
                peers[known], known = peaks[other], known + 1
        found[row] = quantile(peers[:known], AGREED)
    return found
