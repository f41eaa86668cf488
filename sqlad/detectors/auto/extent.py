"""The judge says that something is wrong, but only roughly where. Here its flags are fitted to the fault."""

import math

import numpy as np

from sqlad.arrays import Bools, Floats, Ints, Singles
from sqlad.detectors.auto.evidence import BULK, PEAK
from sqlad.detectors.auto.residuals import AGAINST_ALL, AGAINST_NINE, CLIMB
from sqlad.kernels.compiler import brief_kernel, kernel
from sqlad.kernels.robust import quantile

PLAIN = 3.0
"""A row is plainly off from so many deviations, if that is also more than the usual peak of its series."""
MOST = 0.8
"""A run is cut down to its plain rows if they hold this share of its squared residuals."""
ABRUPT = 0.5
"""A fault is abrupt if its first and last rows are off by this share of what its rows usually are."""
GREAT = 30.0
"""No row counts for more deviations there, or a spike would hide a fault beside it."""
ALONE = 0.999
"""A row with this share of them is plain however small, as is any change to a constant."""
SUSPECT = -2.5
"""Flagged rows with none under these log odds between them may all be echoes of one fault."""
BRIEF, BARELY = 3, 1.0
"""A blip of so few rows is dropped if its log odds are under these: nobody could see a fault there."""
LEVEL_ROWS, LEAST_PLATEAU = 27, 2.0
"""A level is taken over so many rows. A plateau lies at least so many deviations from the one before it."""
LEAK = 7
"""A run is a leak if its level climbs so many times as steadily as usual."""
BELOW_PEAK, HALVED = 0.9, -4.0
"""Rows that join a run take this share of its log odds, and half as much where their own were these."""
WIDEST_DIP, DEEPEST_DIP = 100, 8.0
REACH = 5
"""Two runs reach across about so many rows for each that the judge flagged in both, so that stray spikes stay apart."""
LOWEST = -15.0
"""The log odds of every row of a series that never moves."""


@kernel
def fit_extents(odds: Floats, table: Singles, yardsticks: Singles, joined: Bools, edges: Ints) -> None:
    """In place, for each series of a batch."""
    for series in range(len(edges) - 1):
        first, last = edges[series], edges[series + 1]
        own, residuals, sides = odds[first:last], table[0, first:last], np.empty(last - first, np.int64)
        follows, levels, moves = joined[first:last], table[AGAINST_ALL, first:last], False
        above, below = (max(PLAIN, 1 / yardsticks[series, 0, 0, PEAK]), max(PLAIN, 1 / yardsticks[series, 0, 1, PEAK]))
        level = yardsticks[series, AGAINST_ALL]
        wander = max(2 / level[0, BULK] + 2 / level[1, BULK], 1 / level[0, PEAK] + 1 / level[1, PEAK])
        for row in range(len(own)):
            sides[row] = int(residuals[row] > above) - int(residuals[row] < -below)
            moves |= residuals[row] != 0 or levels[row] != 0 or table[AGAINST_NINE, first + row] != 0
        if not moves:
            own.fill(LOWEST)
        stop = 0
        while stop < len(own):
            start, stop, _ = next_run(own, follows, stop, SUSPECT)
            before = levels[max(start - LEVEL_ROWS // 3, 0)]
            _trim(own[start:stop], residuals[start:stop], sides[start:stop], levels[start:stop], before)
            _drop_forebodings(own[start:stop], residuals[start:stop], levels[start:stop], before)
        stop = 0
        while stop < len(own):
            done = stop
            start, stop, peak = next_run(own, follows, stop, 0.0)
            if start == stop:
                break
            if peak < BARELY and _is_blip(residuals, levels, start, stop):
                for row in range(start, stop):
                    own[row] = -1 / (1 + own[row])
                continue
            while start > done and follows[start] and sides[start] and sides[start - 1] == sides[start]:
                start -= 1
            while stop < len(own) and follows[stop] and sides[stop - 1] and sides[stop] == sides[stop - 1]:
                stop += 1
            # A run too short to show in the level has reached the value of its last row.
            reached = levels[stop - 1] + table[AGAINST_NINE, first + stop - 1] * (stop - start < LEVEL_ROWS)
            stop = _way_back(levels, reached, wander, start, stop)
            start = _onset(levels, table[CLIMB, first:last], yardsticks[series, CLIMB], follows, start, stop)
            for row in range(start, stop):
                own[row] = own[row] if own[row] >= 0 else joining(peak, own[row])


@kernel
def joining(peak: float, own: float) -> float:
    """The log odds of a row that joins a run: a flag, which ranks the lower the less the judge saw in it."""
    return BELOW_PEAK * peak / (1 + own / HALVED)


@kernel
def next_run(odds: Floats, follows: Bools, start: int, least: float) -> tuple[int, int, float]:
    """The start, stop and peak of the first run from `start` on that reaches `least`; an empty one if there is none."""
    while start < len(odds) and not odds[start] >= least:
        start += 1
    stop, peak = start, least
    while stop < len(odds) and odds[stop] >= least and (stop == start or follows[stop]):
        peak, stop = max(peak, odds[stop]), stop + 1
    return start, stop, peak


@kernel
def _trim(odds: Floats, residuals: Singles, sides: Ints, levels: Singles, before: float) -> None:
    """Of a suspect stretch, the flagged rows outside its plain ones go just under even odds, in their order.

    Those are echoes if the fault is brief, or starts and ends abruptly. Otherwise the judge saw what residuals do not.
    """
    first, last, plain, total, largest, squares = len(odds), 0, 0.0, 0.0, 0.0, 0.0
    high, opening, closing = PLAIN, 0.0, 0.0
    for row in range(len(odds)):
        high = max(high, abs(levels[row] - before) / 4 * (odds[row] >= 0))
        largest, squares = max(largest, abs(residuals[row]) * (odds[row] >= 0)), squares + residuals[row] ** 2
    for row in range(len(odds)):
        if odds[row] >= 0:
            # The expected value follows a plateau, whose rows then show only in their level.
            size = min(max(abs(residuals[row]), abs(levels[row] - before) - PLAIN), GREAT)
            total += size**2
            # Beside a great fault, a row that noise took just past the limit is no part of it.
            off = sides[row] != 0 or residuals[row] ** 2 > ALONE * squares
            if (off and abs(residuals[row]) > min(largest / 4, 2 * PLAIN)) or abs(levels[row] - before) > high:
                opening, closing = opening if last else size, size
                first, last, plain = min(first, row), row + 1, plain + size**2
    clear = last - first < LEVEL_ROWS or min(opening, closing) ** 2 * (last - first) > ABRUPT**2 * plain
    for row in range(len(odds) if clear and plain > MOST * total else 0):
        if odds[row] >= 0 and not first <= row < last:
            odds[row] = -1 / (1 + odds[row])


@kernel
def _drop_forebodings(odds: Floats, residuals: Singles, levels: Singles, before: float) -> None:
    """Long windows see a change coming. If the first row that is off outdoes all before it, the event starts there.

    Many flagged rows before it are a fault that only its shape shows.
    """
    first, high, flagged = 0, 0.0, 0
    while first < len(odds) and (odds[first] < 0 or max(abs(residuals[first]), abs(levels[first] - before)) <= PLAIN):
        first, high, flagged = first + 1, max(high, odds[first]), flagged + (odds[first] >= 0)
    for row in range(first if first < len(odds) and odds[first] > high and flagged < LEVEL_ROWS else 0):
        if odds[row] >= 0:
            odds[row] = -1 / (1 + odds[row])


@kernel
def _way_back(levels: Singles, reached: float, wander: float, start: int, stop: int) -> int:
    """The end of a plateau that starts with the run, or else the run's own. A level that only drifts back has none."""
    if start < LEVEL_ROWS // 3 or len(levels) - stop < LEVEL_ROWS // 3:
        return stop
    before = _median(levels[max(start - LEVEL_ROWS, 0) : start])
    change = _median(levels[max(stop - LEVEL_ROWS, start) : stop + LEVEL_ROWS // 3]) - before
    # Levels are measured from the usual one, and a change towards that is a recovery.
    if abs(change) < max(LEAST_PLATEAU, MOST * wander, 2 * abs(before)) or not 0.3 < (reached - before) / change < 3:
        return stop
    high = stop
    for row in range(stop, min(start + len(levels) // 2, len(levels))):
        share = (levels[row] - before) / change
        high = row + 1 if share > 0.6 else high
        # Noise takes a low plateau back too, but not for long.
        if share < 0.3 and (_median(levels[row : row + LEVEL_ROWS]) - before) / change < 0.6:
            return high if row - high <= 3 + (row - start) // 100 else stop
    return stop


@kernel
def _onset(levels: Singles, climbs: Singles, yardsticks: Singles, follows: Bools, start: int, stop: int) -> int:
    """A leak shows only once it has gone on for a while, so its event starts where the level left the usual one."""
    sign = 0
    for row in range(start, stop):
        if abs(climbs[row]) * yardsticks[int(climbs[row] < 0), BULK] > LEAK:
            sign = 1 if climbs[row] > 0 else -1
    earliest = max(start - len(levels) // 4, 0)
    while start > earliest and follows[start] and sign * levels[start - 1] > PLAIN:
        start -= 1
    return start


@kernel
def _is_blip(residuals: Singles, levels: Singles, start: int, stop: int) -> bool:
    """Whether these rows are few, hardly past plain, and lie in a level that is the usual one on both sides."""
    blip = stop - start <= BRIEF
    for row in range(max(start - LEVEL_ROWS // 3, 0), min(stop + LEVEL_ROWS // 3, len(levels))):
        blip &= abs(levels[row]) < PLAIN / 2 and (abs(residuals[row]) < 1.5 * PLAIN or not start <= row < stop)
    return blip


@kernel
def _median(values: Singles) -> float:
    scratch = np.empty(len(values))
    for index in range(len(values)):
        scratch[index] = values[index]
    return quantile(scratch, 0.5)


@brief_kernel
def join_dips(odds: Floats, bounds: Ints, length: int) -> None:
    """In place, flag the rows between two runs of a segment if they are few and suspect, or only one or two.

    More may join if they are very suspect and no more than the longer side, since a long fault comes and goes.
    """
    widest = min(max(length, 3), WIDEST_DIP, 3 + len(odds) // 100)
    for segment in range(len(bounds) - 1):
        own, first, last, flagged = odds[bounds[segment] : bounds[segment + 1]], 0, -WIDEST_DIP - 1, 0
        for row in range(len(own)):
            if own[row] < 0:
                continue
            gap, total, ahead = row - last - 1, 0.0, 1
            while ahead < min(gap, WIDEST_DIP, len(own) - row) and own[row + ahead] >= 0:
                ahead += 1
            near = gap < min(widest, REACH * (1 + math.sqrt(flagged * ahead)))
            joins = near or gap <= min(max(last + 1 - first, ahead), WIDEST_DIP - 1)
            for between in range(last + 1, row if joins else 0):
                total += own[between]
            if joins and (gap <= 2 or total > gap * (-DEEPEST_DIP if near else SUSPECT)):
                for between in range(last + 1, row):
                    own[between] = joining(min(own[last], own[row]), own[between])
            else:
                first, flagged = row, 0
            last, flagged = row, flagged + 1
