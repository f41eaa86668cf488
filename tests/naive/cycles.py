"""Slow, obvious twins of the kernels that line a stretch up with the cycles round it."""

import numpy as np

from naive.robust import agreed, median_of_three, moving_mean, quantile, sample_rows
from sqlad.detectors.auto import cycles
from sqlad.detectors.auto.cycles import CYCLES, QUICKEST, SLOWEST, WINDOW


def matches(values, period, points, block):
    """The lag, difference in level and fit of a block's matches: a list of those before it, and one of those after."""
    first, stop = max(block - WINDOW // 2, 0) * points, min((block + 1 + WINDOW // 2) * points, len(values))
    least, most, reach = int(QUICKEST * period), int(SLOWEST * period) + 1, int((CYCLES + QUICKEST) * period) + 2

    def changes(lag):
        return values[first:stop] - values[first + lag : stop + lag]

    def cost(lag):
        return np.mean(changes(lag) ** 2) - 0.9 * np.mean(changes(lag)) ** 2

    sides = [], []
    for found, sign, room in zip(sides, (-1, 1), (first, len(values) - stop), strict=True):
        last = 0
        while len(found) < CYCLES and last + most < room and last + period < reach:
            steps = np.arange(least, min(most, reach - last))
            costs = np.array([cost(sign * (last + step)) + 1e-7 for step in steps])
            last += steps[np.argmin(costs * (1 + (steps / period - 1) ** 2 / 2))]
            bend, slope, _ = np.polyfit([-1, 0, 1], [cost(sign * last + more) for more in (-1, 0, 1)], 2)
            lowest = np.clip(-slope / max(2 * bend, 1e-9), -0.5, 0.5)
            fit = max(1 - cost(sign * last) / (values[first:stop].var() + cycles.QUIET**2), 0)
            found.append((sign * last + lowest, changes(sign * last).mean(), fit))
    return sides


def line_up(values, slot, period):
    """For each row of a segment: the pace before and after, the residual, how far outside the matches, the weight."""
    rows = max(int(period / cycles.POINTS + 0.5), 1)
    points = max(int(period / rows / cycles.BLOCKS + 0.5), 2)
    starts = np.flatnonzero((slot + np.arange(len(values) + 1)) % (rows * points) == 0)
    coarse = values[starts[0] : starts[-1]].reshape(-1, rows).mean(axis=1)
    blocks = [matches(coarse, period / rows, points, block) for block in range(len(starts) - 1)]
    paces, found, places = np.zeros((2, len(blocks))), np.zeros((5, len(values))), np.arange(len(values))
    for block, sides in enumerate(blocks):
        lengths = [abs(np.diff([0, *(lag for lag, _, _ in side)])) for side in sides]
        for side in np.flatnonzero(list(map(len, sides))):
            paces[side, block] = sides[side][0][2] * np.log(lengths[side][0] / quantile(np.concatenate(lengths), 0.5))
    paces = np.transpose([median_of_three(side) for side in paces])
    for own, (before, after), pace in zip(np.split(places, starts[1:-1]), blocks, paces, strict=True):
        changes = [values[own] - np.interp(own + lag * rows, places, values) - by for lag, by, _ in before + after]
        if len(changes) > 1:
            changes = np.sort(changes, axis=0)
            outside = changes[0].clip(min=0) + changes[-1].clip(max=0)
            found[:2, own], found[4, own] = pace[:, None], min(len(values) / period / cycles.FEWEST - 1, 1)
            found[2:4, own] = changes[1:-1].mean(axis=0) if len(changes) > 2 else outside, outside
    return found


def measure_cycles(values, slots, segments, teach, period):
    found = np.zeros((5, len(values)))
    for first, stop in segments:
        if period >= cycles.SHORTEST and stop - first > cycles.FEWEST * period:
            found[:, first:stop] = line_up(values[first:stop], slots[first], period)
    before, after, middle, outside, weight = found
    middle, outside = np.array([middle, outside]) / (quantile(abs(middle[sample_rows(teach, 256)]), 0.7) + cycles.QUIET)
    measures = {
        "cycle before": before,
        "cycle before, made up for after": agreed(before, -after),
        "residual from the cycles over a quarter of one": moving_mean(middle, period // 4),
        "a quarter cycle outside them": moving_mean(outside, period // 4),
        "9 rows outside them": moving_mean(outside, 9),
        "size of the residual over a quarter cycle": np.log(moving_mean(middle**2, period // 4) + 0.1) / 2,
    }
    return {name: weight * measure for name, measure in measures.items()}
