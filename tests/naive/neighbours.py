"""Slow, obvious twins of the kernels that describe windows and find their neighbours."""

import numpy as np

from naive.robust import moving_mean, quantile, sample_rows, spread_out
from sqlad.detectors.auto import neighbours, windows
from sqlad.kernels.nearest import BLOCKS, GROUPS, RANKS, VIEWS
from sqlad.kernels.robust import GOLDEN


def nearest(table, references, exclusion, measures):
    table = table.astype(float)
    distances = np.zeros((len(measures), table.shape[1] - references))
    for index, (view, low, high) in enumerate(measures):
        rows = [row for block in VIEWS[view] for row in range(*BLOCKS[block])]
        for query in range(references, table.shape[1]):
            each = np.linalg.norm(table[rows, :references] - table[rows, query, None], axis=0)
            each[abs(table[-1, :references] - table[-1, query]) < exclusion] = np.inf
            groups = sorted(least for least in each.reshape(GROUPS, -1).min(axis=1) if least < np.inf) or [0]
            distances[index, query - references] = np.mean((groups + groups[-1:] * RANKS)[low:high])
    return distances


def statistics(window):
    """The two halves of a window's steps, and of its bends, overlap in the middle."""
    half, steps, bends = len(window) // 2, np.diff(window), abs(np.diff(window, 2))
    mean_step, mean_bend = ((sizes[:half].mean() + sizes[-half:].mean()) / 2 for sizes in (abs(steps), bends))
    mean, deviation = window.mean(), window.std()
    top, bottom = window.max() - mean, mean - window.min()
    return [mean, deviation, top, bottom, steps.max(), -steps.min(), mean_step, deviation, mean_bend, bends.max()]


def steadiness(levels):
    """Changes over short lags, from both ends, against those over half the series."""
    first = np.arange(len(levels) // 2)
    second = first + 1 + (first * GOLDEN % 1 * len(levels) / 8).astype(int)
    near = np.mean([abs(side[second] - side[first]) ** 0.5 for side in (levels, levels[::-1])])
    far = np.mean(abs(np.roll(levels, -len(first))[second] - levels[first]) ** 0.5)
    return np.clip(2 * (near / far) ** 2 - 0.7, 0, 1)


def describe(values, length, starts, references, slots, least):
    stretches = np.array([values[start : start + length] for start in starts])
    raw = np.array([statistics(window) for window in stretches]).T
    sample = spread_out(min(references, windows.SAMPLE), references)
    last = len(sample) - 1
    usual = np.sort(raw[:, sample])[:, : last - len(sample) // 20].mean(axis=1) + least
    plain, logged = slice(windows.LOG_DEVIATION), slice(windows.LOG_DEVIATION, None)
    scaled = np.vstack([raw[plain] / usual[windows.DEVIATION], np.log(raw[logged] / usual[logged, None] + 0.05)])
    ordered = np.sort(scaled[:, sample])
    inner, outer = (ordered[:, -1 - cut] - ordered[:, cut] for cut in (last // 20, last // 100))
    spread = 0.24 * inner + 0.04 * np.minimum(outer, 10 * inner + 1) + windows.LEAST_SPREAD
    changes = (scaled - ordered[:, last // 2, None]) / (windows.SOFT_LIMIT * spread[:, None])
    features = windows.SOFT_LIMIT * windows.STATISTIC_WEIGHT * np.arcsinh(changes.clip(-1e4, 1e4))
    features[windows.MEAN] *= steadiness(raw[windows.MEAN, :references])

    points = min(length, windows.POINTS)
    parts = stretches.reshape(len(starts), points, -1).mean(axis=2).T - raw[windows.MEAN]
    sizes = np.hypot(raw[windows.DEVIATION], windows.NOISE_FLOOR * usual[windows.DEVIATION]) * np.sqrt(points)
    shapes = np.pad(windows.SHAPE_WEIGHT * parts / sizes, ((0, windows.POINTS - points), (0, 0)))
    return np.vstack([shapes, features, slots[starts] - slots[starts[references - 1]]])


def tamed(values, rows):
    low, middle, high = (quantile(values[rows], share) for share in (0.05, 0.5, 0.95))
    steps, rounding = abs(np.diff(values, prepend=values[0]))[rows], 1e-13 * abs(middle) + 1e-150
    step = quantile(steps[steps > rounding], 0.5)
    unit = max(high - low, step, 1e3 * rounding)
    changes = (values - middle) / unit
    within = changes.clip(-windows.WILD_RANGES, windows.WILD_RANGES)
    beyond = np.sign(changes) * np.log1p(np.log1p(abs(changes - within)))
    return within + beyond, (100 * rounding + 0.01 * step) / unit + 1e-6


def spread_on_rows(distances, starts, segments, length, stride, trained):
    """For one search, whose offset is in the distances already."""
    logs = np.log(distances)
    usual = quantile(logs[:: 1 + len(logs) // 64], 0.5)
    drift = moving_mean(np.minimum(logs, usual + 0.5), max(neighbours.NEIGHBOURHOOD, 16 * length) // stride)
    found = np.full(segments[-1][1], usual if trained else 0.0)
    for first, last in segments:
        if (own := (first <= starts) & (starts < last)).any():
            smooth = moving_mean(logs[own], length // stride // 4 * 2 + 1) - (0 if trained else drift[own])
            found[first:last] = np.interp(range(first, last), starts[own] + length // 2, smooth)
    return found


def measure_neighbours(values, slots, segments, teach, trained, period):
    """For a short series with every row seen. One block of searches for each length, and then the two blends."""
    size, learned = len(values), teach | (not trained)
    values, least = tamed(values, sample_rows(teach, 512))
    lengths = neighbours.SHORTEST << np.arange(neighbours.LENGTHS)
    found = np.zeros((len(lengths), len(neighbours.SEARCHES), size))
    for own, length in zip(found, lengths, strict=True):
        stride = max(length // 8, 4)
        fitting = [(row, first, last) for first, last in segments for row in range(first, last - length + 1)]
        known = np.array([row for row, _, _ in fitting if learned[row : row + length].all()])
        weight = min(min(learned.sum(), 2 * len(known)) / (neighbours.FEWEST_WINDOWS * length) - 1, 1)
        if weight <= 0:
            break
        count = -(-len(known) // GROUPS) * GROUPS
        references = known[((np.arange(count) + 0.5) * len(known) / count).astype(int)]
        starts = np.array(
            [row for row, first, last in fitting if slots[row] % stride == 0 or row in (first, last - length)]
        )
        table = describe(values, length, np.r_[references, starts], count, slots, least)
        distances = nearest(table, count, max(length, len(known) // 16), neighbours.SEARCHES)
        for search, each in enumerate(distances + neighbours.OFFSETS[:, None]):
            own[search] = weight * spread_on_rows(each, starts, segments, length, stride, trained)
    nearness = np.exp(-0.7 * np.log2(lengths / np.clip(period or neighbours.USUAL_PERIOD, 16, 700)) ** 2)
    return np.vstack([*found, np.tensordot(nearness / 2, found, 1), found.sum(axis=0) / 4])
