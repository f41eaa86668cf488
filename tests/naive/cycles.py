"""Slow, obvious twins of the kernels that line a stretch up with the cycles round it."""

import numpy as np

from naive.robust import agreed, median_of_three, moving_mean, quantile, sample_rows
from sqlad.detectors.auto import cycles
from sqlad.detectors.auto.cycles import CYCLES, QUICKEST, SLOWEST, WINDOW


def matches(values, period, points, block):
    """The lag and difference in level of each of a block's matches, and the pace before it and after it."""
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
            found.append((sign * last + lowest, changes(sign * last).mean()))
    lengths, paces = [abs(np.diff([0, *(lag for lag, _ in side)])) for side in sides], np.zeros(2)
    for side in np.flatnonzero(list(map(len, sides))):
        lag, usual = sides[side][0][0], quantile(np.concatenate(lengths), 0.5)
        rival = min(values[first:stop].var(), cost(round(np.sign(lag) * usual))) + cycles.QUIET**2
        paces[side] = max(1 - cost(round(lag)) / rival, 0) ** 2 * np.log(abs(lag) / usual)
    return sides[0] + sides[1], paces


def lulls(values, points, width):
    starts = range(0, len(values), points)
    ranges = {at: np.ptp(values[at : at + width]) for at in {min(start, len(values) - width) for start in starts}}
    swings = [min(size for at, size in ranges.items() if at <= start <= at + width - points) for start in starts]
    swings, blocks = np.add(swings, cycles.QUIET), np.arange(len(starts))
    around = swings.take(blocks + cycles.BLOCKS * np.array([[-2, -4], [2, 4]])[..., None], mode="clip")
    return np.log(0.1 + 0.9 * np.minimum(swings / around.max(axis=1).min(axis=0), 1))


def line_up(values, slot, period):
    """For each row of a segment: the pace before and after, the residual, how far outside, the lull, the weight."""
    rows = max(int(period / cycles.POINTS + 0.5), 1)
    points = max(int(period / rows / cycles.BLOCKS + 0.5), 2)
    starts = np.flatnonzero((slot + np.arange(len(values) + 1)) % (rows * points) == 0)
    coarse = values[starts[0] : starts[-1]].reshape(-1, rows).mean(axis=1)
    blocks, paces = zip(*(matches(coarse, period / rows, points, at) for at in range(len(starts) - 1)), strict=True)
    found, places = np.zeros((6, len(values))), np.arange(len(values))
    paces = np.transpose([median_of_three(side) for side in np.transpose(paces)])
    quiet = lulls(coarse, points, int(cycles.BEAT * period / rows))
    for own, others, pace, lull in zip(np.split(places, starts[1:-1]), blocks, paces, quiet, strict=True):
        changes = [values[own] - np.interp(own + lag * rows, places, values) - by for lag, by in others]
        if len(changes) > 1:
            changes = np.sort(changes, axis=0)
            outside = changes[0].clip(min=0) + changes[-1].clip(max=0)
            found[:2, own], found[4, own] = pace[:, None], lull
            found[5, own] = min(len(values) / period / cycles.FEWEST - 1, 1)
            found[2:4, own] = changes[1:-1].mean(axis=0) if len(changes) > 2 else outside, outside
    return found


def measure_cycles(values, slots, segments, teach, period):
    found = np.zeros((6, len(values)))
    for first, stop in segments:
        if period >= cycles.SHORTEST and stop - first > cycles.FEWEST * period:
            found[:, first:stop] = line_up(values[first:stop], slots[first], period)
    before, after, middle, outside, lull, weight = found
    middle, outside = np.array([middle, outside]) / (quantile(abs(middle[sample_rows(teach, 256)]), 0.7) + cycles.QUIET)
    measures = {
        "cycle before": before,
        "cycle before, made up for after": agreed(before, -after),
        "residual from the cycles over a quarter of one": moving_mean(middle, period // 4),
        "a quarter cycle outside them": moving_mean(outside, period // 4),
        "9 rows outside them": moving_mean(outside, 9),
        "size of the residual over a quarter cycle": np.log(moving_mean(middle**2, period // 4) + 0.1) / 2,
        "lull": lull,
    }
    return {name: weight * measure for name, measure in measures.items()}
