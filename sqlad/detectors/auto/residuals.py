"""Evidence from the expected value: how far each row, and each stretch round it, lies from where it should."""

import math

import numpy as np

from sqlad.arrays import Bools, Floats, Ints, Singles
from sqlad.kernels.compiler import kernel, vector_kernel
from sqlad.kernels.robust import (
    agreed,
    bridge_over,
    median_of_three,
    middle_of_nine,
    moving_mean,
    moving_median,
    quantile,
    sample_rows,
    spaced_median,
    taken,
    widened,
)
from sqlad.series.expected import FORECAST, GRAIN, LEVEL, MODELLED, NOISE, RESIDUAL, SLOPE

# Each measure is signed, and comes with the least spread that it is credited with: about half that of normal noise.
FLOORS = {
    "residual": 0.5,
    "its median of 3": 0.35,
    "its median of 9": 0.2,
    "its median of 27": 0.12,
    "its mean of 3": 0.3,
    "its mean of 9": 0.17,
    "its mean of 27": 0.1,
    "its mean of 81": 0.06,
    "row against 9": 0.3,
    "row against 27": 0.4,
    "3 rows against 81": 0.3,
    "3 rows against 243, if they return": 0.3,
    "9 rows against 729, if they return": 0.2,
    "3 rows against all, if they return": 0.3,
    "9 rows against all": 0.2,
    "step over 3": 0.3,
    "step over 9": 0.2,
    "step over 27": 0.15,
    "step over 81": 0.1,
    "onset after 9": 0.3,
    "onset after 81": 0.3,
    "raw residual": 0.5,
    "raw against 9": 0.1,
    "raw against all": 0.5,
    "27 raw against all": 0.15,
    "raw bend": 0.01,
    "bend of the residual": 0.1,
    "roughness over 5": 0.15,
    "roughness over 15": 0.1,
    "roughness over 45": 0.06,
    "roughness over 135": 0.04,
    "rows on one line": 0.4,
    "ratio to the expected": 0.05,
    "ratio of the step over 3": 0.03,
    "ratio of the step over 27": 0.03,
    "ratio of the onset after 81": 0.05,
    "ratio of 9 rows to all": 0.05,
    "residual against the range": 0.1,
    "step over 9 against the range": 0.1,
    "onset after 81 against the range": 0.1,
    "residual against the spread before it": 0.5,
    "residual against the largest round it": 0.15,
    "3 rows against the whole past": 0.5,
    "3 raw rows against the whole past": 0.5,
    "climb against the older past": 0.5,
    "log drop from the expected": 0.08,
}
MEASURES = len(FLOORS)
AGAINST_NINE, AGAINST_ALL = (list(FLOORS).index(name) for name in ("row against 9", "9 rows against all"))
AGAINST_RANGE, RAW = (list(FLOORS).index(name) for name in ("residual against the range", "raw against all"))
CLIMB, RAW_RESIDUAL = (list(FLOORS).index(name) for name in ("climb against the older past", "raw residual"))
SCALES = 7
"""Medians of 1, 3, 9, ... 729 rows."""
CLIP = 4.0
"""In a mean, a row counts for at most so many deviations."""
NOTHING = 0.02
"""A value under about this share of the expected one is as good as zero. Small counts get there by chance."""
LIMIT = 1e9


@kernel
def measure_residuals(
    fit: Floats, traits: Floats, seen: Bools, teach: Bools, trained: bool, table: Singles, start: int
) -> None:
    """Fill the first `MEASURES` rows of `table` from column `start` on, for the same columns of `fit`."""
    size = len(seen)
    stop, rows = start + size, sample_rows(teach, 256)
    residuals, adjusted, raw, missed = np.empty(size), np.empty(size), np.empty(size), np.empty(size)
    values, forecast = fit[MODELLED, start:stop], fit[FORECAST, start:stop]
    centre, unit = quantile(taken(values, rows), 0.5), quantile(taken(fit[NOISE, start:stop], rows), 0.5)
    base = fit[LEVEL, start + rows[len(rows) // 2]]
    for row in range(size):
        residuals[row] = min(max(fit[RESIDUAL, start + row], -LIMIT), LIMIT) * seen[row]
        adjusted[row] = min(max(fit[LEVEL, start + row] - base, -LIMIT), LIMIT) + residuals[row]
        raw[row] = min(max((values[row] - centre) / unit, -LIMIT), LIMIT)
        missed[row] = min(max((values[row] - forecast[row]) / unit, -LIMIT), LIMIT) * seen[row]
    bridge_over(adjusted, seen)
    found = np.zeros((MEASURES, size))

    medians, clipped = _medians(residuals, np.empty((4, size))), np.empty(size)
    for row in range(size):
        clipped[row] = min(max(residuals[row], -CLIP), CLIP)
    for scale in range(4):
        _copy(medians[scale], found[scale])
        _copy(moving_mean(clipped, 3 ** (scale + 1)), found[4 + scale])

    levels = _medians(adjusted, np.empty((SCALES, size)))
    usual = quantile(taken(adjusted, rows), 0.5)
    _excursions(levels, usual, trained, found[8:15])
    _steps(levels, rows, usual, trained, found[15:21])

    medians = _medians(raw, medians)
    # The trend of rows that were not learned from is unknown, so they are not held against all the others.
    whole = 0.0 if trained else 1.0
    for row in range(size):
        found[21, row], found[22, row] = missed[row], raw[row] - medians[2, row]
        found[23, row], found[24, row] = whole * raw[row], whole * medians[3, row]
    _bends(raw, found[25])
    _bends(adjusted, found[26])

    for row in range(size - 1):
        clipped[row + 1] = min(abs(residuals[row + 1] - residuals[row]), 2 * CLIP)
    clipped[0] = clipped[min(1, size - 1)]
    rough = quantile(taken(clipped, rows), 0.75) + 0.02
    for row in range(size):
        clipped[row] = min(clipped[row] / rough, CLIP) if seen[row] and seen[max(row - 1, 0)] else 0.7
    for scale in range(4):
        means = moving_mean(clipped, 5 * 3**scale)
        for row in range(size):
            found[27 + scale, row] = math.sqrt(abs(means[row]))
    _straight_runs(raw, seen, found[31])
    if quantile(taken(values, rows), 0.02) >= 0:
        for row in range(size):
            one, other = max(values[row], 0.0), max(forecast[row], 0.0)
            found[32, row] = (one - other) / (one + other + unit) * seen[row]
            least = NOTHING * (other + 3 * unit) + traits[GRAIN] * unit
            found[45, row] = math.log((one + least) / (other + least)) if seen[row] and one < other else 0.0
        # Measures in deviations, times the share of the values that a deviation is.
        share = unit / (max(quantile(taken(forecast, rows), 0.5), 0.0) + 4 * unit)
        for index, measure in enumerate((15, 17, 20, 14)):
            for row in range(size):
                found[33 + index, row] = min(max(share * found[measure, row], -3.0), 3.0)
    known = taken(raw, rows)
    share = 1 / (quantile(known, 0.75) - quantile(known, 0.25) + 2)
    for index, measure in enumerate((21, 16, 20)):
        for row in range(size):
            found[37 + index, row] = share * found[measure, row]
    _prominences(residuals, found[40:42])
    if not trained:
        _against_the_past(levels[1], found[42])
        _against_the_past(medians[1], found[43])
        _climbs(adjusted, traits[SLOPE], found[44])
    for measure in range(MEASURES):
        target = table[measure, start:stop]
        for row in range(size):
            target[row] = found[measure, row]


@kernel
def _copy(values: Floats, target: Floats) -> None:
    for row in range(len(values)):
        target[row] = values[row]


@kernel
def _medians(values: Floats, medians: Floats) -> Floats:
    """Fill each row of `medians` with medians over three times as many rows as the one before."""
    _copy(values, medians[0])
    _copy(median_of_three(values), medians[1])
    for scale in range(2, len(medians)):
        _copy(spaced_median(medians[scale - 2 + (scale > 3)], 3 ** (scale - 2)), medians[scale])
    return medians


@vector_kernel
def _excursions(levels: Floats, usual: float, trained: bool, found: Floats) -> None:
    """Short medians less long ones. A long excursion counts only as far as the series is back on both sides of it."""
    size = levels.shape[1]
    bottoms, tops, whole = np.empty(size), np.empty(size), 0.0 if trained else 1.0
    low = high = levels[2, 0]
    for row in range(size):
        low, high = min(low, levels[2, row]), max(high, levels[2, row])
        bottoms[row], tops[row] = low, high
    low = high = levels[2, -1]
    for row in range(size - 1, -1, -1):
        low, high = min(low, levels[2, row]), max(high, levels[2, row])
        own = levels[1, row]
        rise = LIMIT if trained else max(own - max(low, bottoms[row]), 0.0)
        fall = -LIMIT if trained else min(own - min(high, tops[row]), 0.0)
        found[0, row], found[1, row] = levels[0, row] - levels[2, row], levels[0, row] - levels[3, row]
        found[2, row] = own - levels[4, row]
        found[3, row] = min(max(own - levels[5, row], fall), rise)
        found[4, row] = min(max(levels[2, row] - levels[6, row], fall), rise)
        found[5, row] = whole * min(max(own - usual, fall), rise)
        found[6, row] = whole * (levels[2, row] - usual)


@vector_kernel
def _steps(levels: Floats, rows: Ints, usual: float, trained: bool, found: Floats) -> None:
    """The level after a row less that before it, for rows already on the far side; and the row less the level before.

    Each counts only as far as the row differs from every longer past too, since a return to normal is no step.
    """
    size = levels.shape[1]
    news, past = np.empty(size), levels[2]
    for row in range(size):
        if not trained and row % 4 == 0:
            gap = row // 9
            usual = middle_of_nine(
                past[0],
                past[gap],
                past[2 * gap],
                past[3 * gap],
                past[4 * gap],
                past[5 * gap],
                past[6 * gap],
                past[7 * gap],
                past[8 * gap],
            )
        news[row] = abs(levels[0, row] - usual)
    for scale in range(5, 0, -1):
        level, half = levels[scale], 3**scale // 2
        for row in range(2 * half + 1, size):
            before = level[row - half - 1]
            onset = levels[0, row] - before
            news[row] = min(news[row], abs(onset))
            onset = math.copysign(news[row], onset)
            if scale < 5:
                found[scale - 1, row] = agreed(onset, level[min(row + half, size - 1)] - before)
            if scale % 2 == 0:
                found[3 + scale // 2, row] = agreed(onset, levels[1, row] - before)


@vector_kernel
def _prominences(residuals: Floats, found: Floats) -> None:
    """Each residual against 81 others before it, or on both sides, so that a restless stretch counts for less."""
    size = len(residuals)
    squares, largest = np.empty(size), np.empty(size)
    for row in range(size):
        squares[row], largest[row] = min(residuals[row] ** 2, 4 * CLIP**2), abs(residuals[row])
    squares = moving_mean(squares, 81)
    for power in range(4):
        largest = widened(largest, 3**power)
    for row in range(size):
        before, after = row - 50, row + 50
        spread, high = (squares[before], largest[before]) if before >= 0 else (1.0, 2.5)
        found[0, row] = residuals[row] / math.sqrt(spread + 0.25)
        found[1, row] = residuals[row] / (max(high, largest[after] if after < size else 2.5) + 1)


@kernel
def _against_the_past(values: Floats, found: Floats) -> None:
    """In deviations of all the earlier values but the latest, which may be the start of the same change."""
    lag, mean, squares = 6 + len(values) // 50, 0.0, 0.0
    # The first value is no median, and may be the anomaly.
    for count in range(1, len(values) - lag):
        change = values[count] - mean
        mean += change / count
        squares += change * (values[count] - mean)
        # A short past has shown little of what the series can do.
        trust = max(count - lag, 0) / (count + lag)
        found[count + lag] = trust * (values[count + lag] - mean) / math.sqrt(squares / count + 0.25)


@kernel
def _climbs(values: Floats, slope: float, found: Floats) -> None:
    """How far the level moved one way in each of three stretches in turn, against such moves long before.

    A leak is too slow to show in any residual, and soon becomes part of the recent past.
    """
    lag, older, squares = 2 + len(values) // 20, 0, 0.0
    levels, moves = moving_median(values, lag // 2), np.empty(len(values))
    for row in range(lag, len(values)):
        moves[row] = levels[row] - levels[row - lag] + slope * lag
    for row in range(3 * lag, len(values)):
        if older + lag < 0.6 * row:
            squares += moves[older + lag] ** 2
            older += 1
        climb = agreed(agreed(moves[row], moves[row - lag]), moves[row - 2 * lag])
        found[row] = older / (older + lag) * climb / math.sqrt(squares / older + 0.02)


@vector_kernel
def _bends(values: Floats, bends: Floats) -> None:
    """How far a row lies off the line between its neighbours, less what a sharper bend beside it explains."""
    plain = np.zeros(len(values))
    for row in range(1, len(values) - 1):
        plain[row] = values[row] - (values[row - 1] + values[row + 1]) / 2
    for row in range(1, len(values) - 1):
        size, beside = abs(plain[row]), max(abs(plain[row - 1]), abs(plain[row + 1]))
        bends[row] = math.copysign(min(max(3 * size - 2 * beside, 0.0), size), plain[row])


@kernel
def _straight_runs(values: Floats, seen: Bools, runs: Floats) -> None:
    """The logarithm of the number of rows with which a row shares one straight line."""
    first = 0
    for row in range(2, len(values) + 1):
        if row == len(values) or not seen[row] or abs(values[row] - 2 * values[row - 1] + values[row - 2]) > 1e-4:
            if row - first > 2:
                length = math.log(row - first - 1)
                for member in range(first, row):
                    runs[member] = length
            first = row - 1
