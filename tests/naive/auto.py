"""The obvious versions of auto's kernels."""

import numpy as np

from sqlad.detectors.auto import windows
from sqlad.kernels.nearest import BLOCKS, GROUPS, RANKS, VIEWS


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


def describe(values, slots, cycles, least, length, starts, references):
    stretches = np.array([values[start : start + length] for start in starts])
    raw = np.array([statistics(window) for window in stretches]).T
    usual = np.sort(raw[:, :references])[:, : references - references // 100 - 1].mean(axis=1) + least
    scaled = np.vstack([raw[:7] / usual[1], np.log(raw[7:] / usual[7:, None] + 0.05)])
    ordered = np.sort(scaled[:, :references])
    inner, outer = (ordered[:, -1 - cut] - ordered[:, cut] for cut in (references // 20, references // 200))
    spread = windows.SOFT_LIMIT * (0.24 * inner + 0.04 * outer + windows.LEAST_SPREAD)
    changes = ((scaled - ordered[:, references // 2, None]) / spread[:, None]).clip(-1e4, 1e4)
    features = windows.SOFT_LIMIT * windows.STATISTIC_WEIGHT * np.arcsinh(changes)
    features[0] *= windows._steadiness(raw[0, :references])

    points = min(length, 16)
    parts = stretches.reshape(len(starts), points, -1).mean(axis=2).T
    shapes = np.zeros((16, len(starts)))
    shapes[:points] = (parts - raw[0]) / np.hypot(raw[1], windows.NOISE_FLOOR * usual[1]) / np.sqrt(points)
    clock = [
        windows.CLOCK_WEIGHT * wave(2 * np.pi * slots[starts] / cycle) if cycle else np.zeros(len(starts))
        for cycle in cycles
        for wave in (np.cos, np.sin)
    ]
    return np.vstack([windows.SHAPE_WEIGHT * shapes, features, clock, slots[starts] - slots[starts[references - 1]]])


def moving(summary, values, reach):
    return np.array([summary(values[max(at - reach, 0) : at + reach + 1]) for at in range(len(values))])
