"""Evidence against a fault: the series strays this far at about this time of most days, or of most hours.

A job whose start varies is never where the expected value puts it, so each run would pass for a spike.
"""

import math

import numpy as np

from sqlad.arrays import Floats, Singles
from sqlad.kernels.compiler import kernel
from sqlad.kernels.robust import quantile
from sqlad.series.calendar import DAY_SECONDS

CYCLES = (3600, DAY_SECONDS)
FEWEST_ROWS, SLOTS, SLACK = 24, 48, 16
"""A cycle needs so many rows. It is cut into at most so many slots, and runs may lie such a part of it apart."""
PEERS, AGREED = 6, 0.35
"""So many cycles are asked, the nearest first. All but this share of them must stray as far."""
FEWEST_PEERS = 2
"""The evidence fades in from so many."""
NOISE, LEAST = 2.0, 0.1
"""Up to so many times the usual peak, which is at least so many deviations, is no job."""
OPEN = 0.3
"""If this share of the slots stray at all, they are opening hours and no jobs, and only they set the usual peak."""
LARGER, SURE = 1.5, 3.0
"""A run may be so many times as large as its peers. The evidence grows to this."""


@kernel
def measure_schedules(residuals: Singles, clock: Floats, step: float, found: Singles) -> None:
    """Lower `found`, which holds zeros, round each scheduled job. A larger residual lowers it less."""
    first = last = clock[0]
    for time in clock:
        first, last = min(first, time), max(last, time)
    for cycle in CYCLES:
        slots = int(min(cycle / step, SLOTS)) if step else 0
        count = int((last - first) * slots / cycle) + 1
        if slots < FEWEST_ROWS or not (FEWEST_PEERS + 1) * slots < count <= 4 * len(clock):
            continue
        peaks, reach = np.zeros(count), slots // SLACK
        for row in range(len(clock)):
            slot = int((clock[row] - first) * slots / cycle)
            for near in range(max(slot - reach, 0), min(slot + reach + 1, count)):
                peaks[near] = max(peaks[near], abs(residuals[row]))
        routines = _routines(peaks, slots)
        for row in range(len(clock)):
            found[row] = min(found[row], -routines[int((clock[row] - first) * slots / cycle)])


@kernel
def _routines(peaks: Floats, slots: int) -> Floats:
    """For each slot, how far its peers stray, in so far as that explains its own peak."""
    routines, peers, busy = np.zeros(len(peaks)), np.empty(PEERS), 0
    for peak in peaks:
        busy += peak > LEAST
    usual = NOISE * (quantile(peaks, 1 - busy / len(peaks) / 2 if busy > OPEN * len(peaks) else 0.5) + LEAST)
    for slot in range(len(peaks)):
        count = 0
        for turn in range(2 * PEERS):
            other = slot + (turn // 2 + 1) * slots * (2 * (turn % 2) - 1)
            if 0 <= other < len(peaks) and count < PEERS:
                peers[count], count = peaks[other], count + 1
        peer = quantile(peers[:count], AGREED)
        if peer > usual:
            trust = min((count - FEWEST_PEERS) / 2, 1.0) * min(LARGER * peer / (peaks[slot] + LEAST), 1.0) ** 2
            routines[slot] = trust * SURE * min(math.log(peer / usual), 1.0)
    return routines
