"""How far a healthy row strays: by its expected value, by its phase, and no less than the values' own coarseness."""

import math

import numpy as np

from sqlad.arrays import Bools, Floats, Ints
from sqlad.kernels.compiler import kernel
from sqlad.kernels.robust import quantile, taken, widened
from sqlad.series.decomposition import AGREED, SCALE_QUANTILE, SCALE_SHARE, group_by_phase, peer_medians

ROUNDING = 0.3
"""The deviation that rounding to a whole step adds: the root of a twelfth."""
TRIFLE = 0.002
"""A value that seldom moves has no noise to be measured against, so this share of it stands in."""
MANY_MOVES = 30
UNSEEN, STRETCHES = 1e-4, 8
"""Noise is at least this share of the range that half of so many stretches cover. Against the stillness between a
machine's jobs, every job would be as far out as any fault."""
BIN_ROWS, MOST_BINS = 24, 6
EFFECT_NOISE = 0.1
"""The share by which a recurring effect is taken to vary, unless many show it to be steadier."""
UNEVEN = 1.5
"""Peers must be this many times as noisy as usual before their phase gets a wider band."""


@kernel
def coarseness(values: Floats, readings: Floats, rows: Ints) -> tuple[float, float]:
    """The least noise that these rows imply, and the share of them that repeat the row before.

    `readings` are the values, or the counter whose increments they are.
    """
    steps, sizes, count, moves, whole, last = np.empty(2 * len(rows)), np.empty(len(rows)), 0, 0, True, 0.0
    for index, row in enumerate(rows):
        value, before, sizes[index] = values[row], values[row - 1 if row else 1], abs(readings[row])
        if abs(value - before) > 1e-13 * sizes[index]:
            # Amounts between zeros differ from each other by much less than they do from zero.
            steps[count], steps[count + 1] = abs(value - before), abs(max(value, before) - last)
            count += 1 + (moves > 0 and steps[count + 1] > 1e-13 * sizes[index])
            moves, last = moves + 1, max(value, before)
        whole &= sizes[index] == math.floor(min(sizes[index], 1e18))
    ties, size = 1 - moves / len(rows), quantile(sizes, 0.8)
    # A few moves may be the anomalies, but many show the step in which values are recorded.
    unit = 1.0 if whole else quantile(steps[:count], 0.1) * min(moves / MANY_MOVES, 1.0) ** 2 * min(10 * ties, 1.0)
    ranges = np.zeros(STRETCHES)
    for stretch in range(STRETCHES):
        own = taken(values, rows[stretch * len(rows) // STRETCHES : (stretch + 1) * len(rows) // STRETCHES])
        ranges[stretch] = quantile(own, 1.0) - quantile(own, 0.0)
    unseen = max(UNSEEN * quantile(ranges, 0.5), 1e-13 * size, 1e-150)
    return max(ROUNDING * unit, TRIFLE * size * max(2 * ties - 1, 0.0), unseen), ties


@kernel
def busy_rows(expected: Floats, rows: Ints) -> Ints:
    """Those of the `rows` that are expected in the upper half of the range."""
    known, busy, count = taken(expected, rows), np.empty(len(rows), np.int64), 0
    middle = (quantile(known, 0.0) + quantile(known, 1.0)) / 2
    for row in rows:
        busy[count] = row
        count += expected[row] >= middle
    return busy[:count]


@kernel
def find_noise(
    residuals: Floats, expected: Floats, level: Floats, slope: float, rows: Ints, overall: float, logarithmic: bool
) -> Floats:
    """Each row's deviation, from the rows with a like season and then from those with a like level."""
    size = len(residuals)
    noise, season, trend = np.empty(size), np.empty(size), np.empty(size)
    for row in range(size):
        noise[row], trend[row] = overall, level[row] + slope * row
        # Unrounded, what the arithmetic leaves of a spike would be a season of its own.
        season[row] = np.rint(1000 * (expected[row] - trend[row]) / overall)
    _scale_by(season, residuals, rows, math.inf, noise)
    # An anomaly may have a level to itself, so noise differs between levels by no greater factor than they do.
    _scale_by(
        trend, residuals, rows, 1.0 if logarithmic else 1 / (abs(quantile(taken(expected, rows), 0.5)) + overall), noise
    )
    return noise


@kernel
def _scale_by(keys: Floats, residuals: Floats, rows: Ints, steepest: float, noise: Floats) -> None:
    """Scale the noise by what rows with like keys clearly show; its logarithm changes by at most `steepest` a key."""
    bins = min(len(rows) // BIN_ROWS, MOST_BINS)
    known, sizes = taken(keys, rows), np.empty(len(rows))
    if bins < 2 or quantile(known, 0.0) == quantile(known, 1.0):
        return
    centres, factors, low, middle = np.empty(bins), np.empty(bins), -math.inf, quantile(known, 0.5)
    for index in range(bins):
        high, count = quantile(known, (index + 1) / bins), 0
        for row in rows:
            key, sizes[count] = keys[row], abs(residuals[row]) / noise[row]
            count += (low < key) & (key <= high) | (low == key) & (key == high)
        change = math.log(max(quantile(sizes[:count], SCALE_SHARE) / SCALE_QUANTILE, 0.25))
        centres[index], low = quantile(known, (index + 0.5) / bins), high
        clear = min(abs(change) - 0.7 / math.sqrt(count), steepest * (abs(centres[index] - middle) + 1e-300))
        factors[index] = math.exp(math.copysign(max(clear, 0.0), change))
    for row in range(len(noise)):
        factor = factors[0]
        for index in range(1, bins):
            along = (keys[row] - centres[index - 1]) / (centres[index] - centres[index - 1] + 1e-300)
            factor += (factors[index] - factors[index - 1]) * min(max(along, 0.0), 1.0)
        noise[row] *= factor


@kernel
def widen_by_effects(residuals: Floats, effects: Floats, rows: Ints, noise: Floats) -> int:
    """Raise the noise where something recurs, by as much as it varies, and count the `rows` that have an effect."""
    shares, count = np.empty(len(rows)), 0
    for row in rows:
        if effects[row]:
            shares[count], count = abs(residuals[row] / effects[row]), count + 1
    share = min(quantile(shares[:count], 0.8) + EFFECT_NOISE / max(count, 1), EFFECT_NOISE)
    for row in range(len(noise)):
        noise[row] = math.sqrt(noise[row] ** 2 + (share * effects[row]) ** 2)
    return count


@kernel
def widen_by_phase(
    residuals: Floats, noise: Floats, teach: Bools, rows: Ints, phases: Ints, length: int, least: float
) -> None:
    """Raise the noise where peers stray too, as round a job that starts a little early or late.

    `least` is the noise of rounding. Peers that stray by one step, as in mostly-zero counts, agree by chance.
    """
    sizes, usual, step = np.empty(len(noise)), np.empty(len(noise)), 1
    for row in range(len(noise)):
        sizes[row], usual[row] = abs(residuals[row]) / noise[row] * (ROUNDING * abs(residuals[row]) > 1.1 * least), -1.0
    while 48 * step <= length and step < 27:
        sizes = widened(sizes, step)
        step *= 3
    members, starts = group_by_phase(phases)
    peer_medians(sizes, teach, members, starts, AGREED, usual)
    # In a series of two cycles and a bit, most rows have too few peers to say what is usual.
    known, count = np.empty(len(rows)), 0
    for row in rows:
        known[count] = usual[row]
        count += usual[row] >= 0
    gain = 1 / (UNEVEN * max(quantile(known[:count], 0.5), 0.7))
    for row in range(len(noise)):
        noise[row] *= max(usual[row] * gain, 1.0)
