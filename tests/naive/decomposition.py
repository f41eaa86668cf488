"""Slow, obvious twins of the kernels that find a row's phases, its level and season, and its noise."""

from calendar import monthrange
from datetime import timedelta

import numpy as np

from naive.robust import agreed, bridged, moving_maximum, moving_mean, moving_median, quantile, sample_rows
from sqlad.series import calendar, decomposition, noise
from sqlad.series.decomposition import AGREED, PEERS, WITH_OWN, WITHOUT_OWN


def day_of_year(day):
    return (day.month - 3) % 12, day.day - 1, monthrange(day.year, day.month)[1]


def phases(moment, step):
    """For each cycle of the calendar, what a row's peers have in common with it; None if it has no peers."""
    time = (moment - moment.replace(hour=0, minute=0, second=0)) // timedelta(seconds=step)
    month = [moment.replace(day=day + 1) for day in range(monthrange(moment.year, moment.month)[1])]
    working, left = [day for day in month if day.weekday() < 5], len(month) - moment.day
    return {
        calendar.DAY: time,
        calendar.WORKING_DAY: (time, moment in working),
        calendar.WEEK: (time, moment.weekday()),
        calendar.YEAR: (time, moment.month, moment.day),
        calendar.MONTH_END: (time, left) if left < 4 else None,
        calendar.MONTH_DAY: (time, moment.day),
        calendar.MONTH_TURN: (time, moment == working[0]) if moment in (working[0], working[-1]) else None,
    }


def deviation(residuals):
    return quantile(abs(residuals), decomposition.SCALE_SHARE) / decomposition.SCALE_QUANTILE


def peer_medians(values, kept, phases, mode, otherwise=0.0):
    medians, rows = otherwise + np.zeros(len(values)), np.arange(len(values))
    for row in rows[phases >= 0]:
        peers = rows[kept & (phases == phases[row]) & (rows != row)]
        first = max(min(np.sum(peers < row) - PEERS // 2 - (mode == AGREED), len(peers) - PEERS), 0)
        near = sorted(values[peers[first : first + PEERS]])
        if mode == AGREED and len(near) > 1:
            medians[row] = agreed(near[(len(near) - 1) // 2], near[len(near) // 2])
        elif mode == WITH_OWN and near and kept[row]:
            medians[row] = np.median([*near, values[row]] + [0] * (len(near) % 2))
        elif mode != AGREED and near:
            medians[row] = np.median(near)
    return medians


def steady_slope(values, rows):
    lag = max(len(rows) // 6, 1)
    slopes = (values[rows[lag:]] - values[rows[:-lag]]) / (rows[lag:] - rows[:-lag])
    return quantile(slopes, 0.5) if quantile(slopes, 0.3) * quantile(slopes, 0.7) > 0 else 0.0


def decompose(values, seen, teach, phases, broader, length, reach, floor):
    size, sample, season = len(values), sample_rows(teach, decomposition.SAMPLE), 0.0
    if length:
        rough = moving_median(moving_mean(bridged(values, seen), length), max(reach, min(3 * length // 2, size // 5)))
        usual = peer_medians(values - rough, teach, broader, WITH_OWN) if len(broader) else 0
        season = usual + peer_medians(values - rough - usual, teach, phases, WITH_OWN)
    slope = steady_slope(values - season, sample)
    flat = values - slope * np.arange(size)
    first = flat - season - moving_median(bridged(flat - season, seen), reach)
    scale = max(deviation(first[sample]) * (1 + 1.5 * length / (np.ptp(sample) + 1)), floor)
    kept = seen & (abs(first) <= decomposition.OUTLIER * scale)
    level = moving_median(bridged(flat - season, kept), reach)
    if length:
        season = peer_medians(flat - level, kept & teach, phases, WITHOUT_OWN, season)
    return flat - level - season, level, slope


def coarseness(values, readings, rows):
    steps, sizes = abs(np.diff(values, prepend=values[1]))[rows], abs(readings[rows])
    moved, size = steps > 1e-13 * sizes, quantile(sizes, 0.8)
    moves, apart = steps[moved], abs(np.diff(np.maximum(values, np.r_[values[1], values[:-1]])[rows][moved]))
    ties = 1 - len(moves) / len(rows)
    trust = min(len(moves) / noise.MANY_MOVES, 1) ** 2 * min(10 * ties, 1)
    unit = 1 if (sizes % 1 == 0).all() else trust * quantile(np.r_[moves, apart[apart > 1e-13 * sizes[moved][1:]]], 0.1)
    stretches = np.split(values[rows], np.arange(1, noise.STRETCHES) * len(rows) // noise.STRETCHES)
    unseen = noise.UNSEEN * quantile(np.array([np.ptp(own) if len(own) else 0 for own in stretches]), 0.5)
    return max(noise.ROUNDING * unit, noise.TRIFLE * size * (2 * ties - 1), unseen, 1e-13 * size, 1e-150), ties


def busy_rows(expected, rows):
    return rows[2 * expected[rows] >= expected[rows].min() + expected[rows].max()]


def noise_factors(keys, residuals, rows, steepest):
    """Each bin of like keys has a deviation, shrunk by its error, and rows lie on lines between the bins."""
    bins, known = min(len(rows) // noise.BIN_ROWS, noise.MOST_BINS), keys[rows]
    if bins < 2 or not np.ptp(known):
        return 1.0
    centres, tops = (np.array([quantile(known, (bin + at) / bins) for bin in range(bins)]) for at in (0.5, 1))
    groups = [residuals[rows][tops.searchsorted(known) == bin] for bin in range(bins)]
    changes = np.log([max(deviation(group), 0.25) for group in groups])
    errors, limits = 0.7 / np.sqrt([*map(len, groups)]), steepest * (abs(centres - quantile(known, 0.5)) + 1e-300)
    return np.interp(keys, centres, np.exp(np.sign(changes) * (abs(changes) - errors).clip(0, limits)))


def find_noise(residuals, expected, level, slope, rows, overall, logarithmic):
    trend = level + slope * np.arange(len(level))
    found = overall * noise_factors(np.rint(1000 * (expected - trend) / overall), residuals / overall, rows, np.inf)
    steepest = 1 if logarithmic else 1 / (abs(quantile(expected[rows], 0.5)) + overall)
    return found * noise_factors(trend, residuals / found, rows, steepest) * np.ones(len(level))


def widening(residuals, teach, rows, phases, length):
    """The factor on each row's noise, for residuals in deviations."""
    reach = sum(step for step in (1, 3, 9) if 48 * step <= length)
    usual = peer_medians(moving_maximum(abs(residuals), reach), teach, phases, AGREED, -1.0)
    return np.maximum(usual / (noise.UNEVEN * max(quantile(usual[rows[usual[rows] >= 0]], 0.5), 0.7)), 1)


def effect_noise(residuals, effects, rows):
    rows = rows[effects[rows] != 0]
    share = quantile(abs(residuals[rows] / effects[rows]), 0.8) + noise.EFFECT_NOISE / max(len(rows), 1)
    return min(share, noise.EFFECT_NOISE) * effects
